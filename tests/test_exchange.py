import math
import random
from collections import Counter
from itertools import pairwise

import pytest
import torch
from accelerator import simulated

from torchadapt.maxent import exchange
from torchadapt.maxent.exchange import nested_classes


def planted(seed, classes=5, words=60, sentences=400):
    """Tokens from a class-bigram model with Zipfian words, in which word w has class w % classes."""
    rng = random.Random(seed)
    members = [[w for w in range(2, words) if w % classes == c] for c in range(classes)]
    tokens = []
    for _ in range(sentences):
        tokens.append(1)
        c = rng.randrange(classes)
        for _ in range(rng.randint(3, 15)):
            tokens += rng.choices(members[c], [1 / (r + 1) for r in range(len(members[c]))])
            c = (c + rng.choices([0, 1, 2], [1, 7, 2])[0]) % classes
        tokens.append(0)
    return torch.tensor(tokens, dtype=torch.int32)


def count_pairs(tokens):
    return Counter(pair for pair in pairwise(tokens.tolist()) if pair[0] != 0)


def likelihood(pairs, classes):
    """The class-bigram log-likelihood, without the term that no choice of classes changes."""
    joint, left, right = Counter(), Counter(), Counter()
    for (v, w), n in pairs.items():
        joint[classes[v], classes[w]] += n
        left[classes[v]] += n
        right[classes[w]] += n
    return sum(s * n * math.log(n) for s, table in ((1, joint), (-1, left), (-1, right)) for n in table.values())


def check_invariants(levels, vocabulary_size, sizes):
    for classes, size in zip(levels, sizes, strict=True):
        assert classes.dtype == torch.int32
        assert classes.shape == (vocabulary_size,)
        members = torch.bincount(classes)
        assert members.min() > 0
        assert len(members) <= max(size, 4)
        assert classes[:2].tolist() == [0, 1]
        assert members[:2].tolist() == [1, 1]
    for coarse, fine in pairwise(levels):
        assert len(set(zip(coarse.tolist(), fine.tolist(), strict=True))) == fine.max() + 1


@pytest.mark.parametrize("seed", range(3))
def test_recovers_planted_classes(seed):
    (classes,) = nested_classes(planted(seed), 60, [10])  # two to spare: a greedy search may split a class
    assert len({(w % 5, int(classes[w])) for w in range(2, 60)}) == len(classes[2:].unique())


def test_is_as_good_as_moving_one_word_at_a_time():
    tokens = planted(3, classes=8, words=40, sentences=150)
    pairs = count_pairs(tokens)
    slow = {0: 0, 1: 1} | {w: 2 + w // 8 for w in range(2, 40)}
    start, before = likelihood(pairs, slow), None
    while slow != before:
        before = dict(slow)
        for w in range(2, 40):
            slow[w] = max(range(2, 8), key=lambda c, w=w: round(likelihood(pairs, slow | {w: c}), 6))
    (fast,) = nested_classes(tokens, 40, [9])  # one class is kept for rare words
    assert likelihood(pairs, fast.tolist()) - start > 0.95 * (likelihood(pairs, slow) - start)


def test_gains_are_the_changes_in_likelihood():
    tokens = planted(4, words=24, sentences=60)
    pairs, bigrams = count_pairs(tokens), exchange._bigrams(tokens, torch.bincount(tokens).int())
    clustering = exchange._Clustering(bigrams, torch.tensor([0, 1, 2] + [3] * 14 + [4] * 7), 9, None)
    clustering.sweep(0)
    gains = clustering._gains(slice(3, 24), slice(bigrams.starts[3], None))
    classes = dict(enumerate(clustering.classes.tolist()))
    for w, found in enumerate(gains, 3):
        children = int(clustering.children[w])
        exact = [likelihood(pairs, classes | {w: int(clustering.first_child[w]) + c}) for c in range(children)]
        assert (found[:children] - found[0]).tolist() == pytest.approx([x - exact[0] for x in exact], abs=0.02)


def test_levels_nest_and_each_gains():
    tokens, sizes, lines = planted(5, classes=20, words=900, sentences=1500), [6, 30, 320], []
    levels = nested_classes(tokens, 950, sizes, progress=lines.append)
    check_invariants(levels, 950, sizes)
    assert lines
    scores = [likelihood(count_pairs(tokens), classes.tolist()) for classes in levels]
    assert scores[0] < scores[1] < scores[2]
    assert levels[-1].max() > 300
    assert torch.equal(levels[-1] == 2, (torch.bincount(tokens, minlength=950) < exchange._MIN_COUNT))


@pytest.mark.parametrize("sizes", [[], [1], [2, 3], [5, 1000]])
@pytest.mark.parametrize(
    ("tokens", "vocabulary_size"),
    [([], 3), ([1, 0], 2), ([1, 2, 0], 5), ([1, *[2] * 9, 0], 3), ([1, 2, 3, 4, 0] * 9, 5)],
)
def test_tiny_inputs(tokens, vocabulary_size, sizes):
    levels = nested_classes(torch.tensor(tokens, dtype=torch.int32), vocabulary_size, sizes)
    check_invariants(levels, vocabulary_size, sizes)


def test_accelerator_without_float64_gives_the_same_classes(monkeypatch):
    monkeypatch.setattr(exchange, "_MAX_CONTEXTS", 8)
    monkeypatch.setattr(exchange, "_PASSES", 2)
    tokens = planted(6, words=16, sentences=40)
    with simulated(float64=False) as sim:
        levels = nested_classes(tokens.to(sim.device), 18, [6, 10])
        assert all(classes.device == sim.device for classes in levels)
        found = [classes.tolist() for classes in levels]
    assert found == [classes.tolist() for classes in nested_classes(tokens, 18, [6, 10])]
