"""The tree of terms and its symbols, against plain searches of strings."""

import random

import numpy as np
import pytest
import torch

from torchadapt.decode.symbols import folded, padded, symbol_table
from torchadapt.decode.term_tree import TermTree, term_values

CPU = torch.device("cpu")


@pytest.mark.parametrize(
    ("text", "language", "symbols"),
    [
        (" Ur-Quan’s,  ship!\n", "en", " ur quan's ship "),
        ("CAFE\u0301", "fr", "café"),
        ("IŞIK İ", "tr", "ışık i"),
        ("ΟΔΟΣ οδος", "el", "οδοσ οδοσ"),
        ("去 東京。", "zh", " 去 東 京 "),
        ("用iPhone的", "zh", " 用 iphone 的 "),
        ("a\0b", "en", "a b"),
        ("", "en", ""),
    ],
)
def test_folding(text, language, symbols):
    assert folded(text.encode(), language) == symbols.encode()


@pytest.mark.parametrize("text", ["東京タワー", "привет", "서울"])
def test_tokens_that_cut_characters_give_the_symbols_of_the_whole(text):
    data = text.encode()
    for cut in range(len(data) + 1):
        table = symbol_table([data[:cut], data[cut:]], "en")
        assert table[table > 0].tobytes().split() == folded(data, "en").split()


def earned(text, values):
    words = text.replace("'", " ").split()
    ends = ([" ".join(words[start : end + 1]) for start in range(end + 1)] for end in range(len(words)))
    return sum(max(values.get(phrase, 0) for phrase in phrases) for phrases in ends)


def advanced(text, values):
    text = " " + " ".join(text.replace("'", " ").split()) + (" " if text[-1:] in " '" else "")
    shares = [
        value * length / (len(term) + 1)
        for term, value in values.items()
        for length in range(1, len(term) + 1)
        if text.endswith(" " + term[:length])
    ]
    return max(shares, default=0)


@pytest.mark.parametrize("seed", range(20))
def test_gains_are_those_of_a_search_of_the_string(seed):
    rng = random.Random(seed)
    words = ["a", "b", "ab", "aa", "aba"]
    values = {" ".join(rng.choices(words, k=rng.randint(1, 4))): rng.random() for _ in range(seed)}
    tree = TermTree([term.encode() for term in values], np.array(list(values.values())), CPU)
    pieces = [[rng.choice([*words, " a", " b", " ab ", " ", "'", "c", ""]) for _ in range(200)] for _ in range(8)]
    nodes, total = torch.full((200,), tree.start), torch.zeros(200)
    for step in pieces:
        nodes, gains = tree.advance(nodes, torch.from_numpy(padded([piece.encode() for piece in step])))
        total += gains
    texts = list(map("".join, zip(*pieces, strict=True)))
    assert tree.potential[nodes].tolist() == pytest.approx([advanced(text, values) for text in texts], abs=1e-5)
    assert (total + tree.finish(nodes)).tolist() == pytest.approx([earned(text, values) for text in texts], abs=1e-5)


def test_patterns_without_letters_or_value_earn_nothing():
    assert not TermTree([b" ", b"'", b"", b"word"], np.array([1, 1, 1, 0]), CPU)
    assert TermTree([b" o'brien "], np.array([0.5]), CPU).largest_value == 0.5


def test_short_terms_and_long_lists_earn_less():
    short, long, doubled, unweighted = term_values([b"orz", b"androsynth", b"androsynth", b"androsynth"], [1, 1, 2, 0])
    assert 0 == unweighted < short < long == doubled / 2
    among_many = term_values([b"androsynth", *(b"term%d" % number for number in range(10_000))], np.ones(10_001))
    assert 0 < among_many[0] < long


def test_length_counts_sounds_rather_than_bytes():
    latin, cyrillic, han = term_values([folded(text.encode(), "en") for text in ("kyiv", "київ", "東京")], [1, 1, 1])
    assert latin == cyrillic < han


def test_found_terms_take_nothing_from_given_ones():
    patterns = [b"androsynth", *(b"finding%d" % number for number in range(1000))]
    given, found, *_ = term_values(patterns, np.ones(1001), [False] + [True] * 1000)
    assert found < given == 1
