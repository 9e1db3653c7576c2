"""HMM-LDA tells topic words from syntactic ones."""

import numpy as np
import pytest
import torch
from accelerator import simulated
from helpers import shared

from torchadapt import read_corpus
from torchadapt.estimation import hmm_lda
from torchadapt.estimation.hmm_lda import topic_probabilities
from torchadapt.text.vocabulary import BOS, EOS, Vocabulary

CLASSES, TOPICS, WORDS = 5, 6, 25  # each class and topic has WORDS words, so frequency does not tell them apart
SIZE = 2 + (CLASSES + TOPICS) * WORDS


def generate(documents, sentences, length=10, seed=0):
    """Tokens drawn from an HMM-LDA with its documents interleaved, their documents, and which are topic words."""
    rng = np.random.default_rng(seed)
    transitions = 0.3 * rng.dirichlet(np.ones(CLASSES + 1), CLASSES + 1) + 0.7 * np.roll(np.eye(CLASSES + 1), 1, 1)
    parts = rng.integers(documents, size=sentences)
    mixtures = rng.dirichlet(np.full(TOPICS, 0.1), documents)[parts]

    def draw(rows):
        return (rng.random((len(rows), 1)) > rows.cumsum(1)[:, :-1]).sum(1)

    state, columns = rng.integers(CLASSES + 1, size=sentences), [np.full(sentences, BOS)]
    for _ in range(length):
        state = draw(transitions[state])
        source = np.where(state == CLASSES, CLASSES + draw(mixtures), state)
        columns.append(2 + source * WORDS + rng.integers(WORDS, size=sentences))
    tokens = torch.from_numpy(np.stack([*columns, np.full(sentences, EOS)], 1).ravel()).int()
    return tokens, torch.from_numpy(parts.repeat(length + 2)).int(), tokens >= 2 + CLASSES * WORDS


@pytest.mark.parametrize(("documents", "sentences", "length"), [(40, 2000, 10), (2, 1000, 10), (12, 12, 1500)])
def test_recovers_the_topic_words_of_generated_text(documents, sentences, length):
    tokens, parts, truth = generate(documents, sentences, length)
    found = topic_probabilities(tokens, parts, SIZE)
    assert found[truth].mean() > 0.9
    assert found[~truth & (tokens > BOS)].mean() < 0.05


def test_corrects_a_start_that_knows_nothing(monkeypatch):
    monkeypatch.setattr(hmm_lda, "_repetition", lambda tokens, parts, size, generator: torch.full((size,), 0.3))
    tokens, parts, truth = generate(40, 2000)
    found = topic_probabilities(tokens, parts, SIZE)
    assert ((found > 0.5) == truth)[tokens > BOS].float().mean() > 0.95


def test_matrix_is_a_topic_word_of_the_lectures_and_function_words_are_not(monkeypatch):
    monkeypatch.setattr(hmm_lda, "TRAINING_TOKENS", 3_000_000)
    corpus = read_corpus(shared("lectures/lectures.jsonl.gz"))
    corpus = corpus.select(np.arange(corpus.num_sentences) % 20 == 0)
    vocabulary = Vocabulary.union([corpus.words])
    tokens = torch.from_numpy(corpus.tokens(vocabulary))
    parts = torch.from_numpy(corpus.documents.repeat(corpus.lengths + 2)).int()
    found = topic_probabilities(tokens, parts, len(vocabulary))
    ids = dict(zip(corpus.words.to_pylist(), vocabulary.ids(corpus.words).tolist(), strict=True))
    assert found[tokens == ids["the"]].mean() < 0.05
    assert found[tokens == ids["of"]].mean() < 0.05
    assert found[tokens == ids["matrix"]].mean() > 0.8


def test_the_seed_decides_the_result(monkeypatch):
    monkeypatch.setattr(hmm_lda, "BATCH", 32)
    tokens, parts, _ = generate(5, 150)
    first, again, other = (topic_probabilities(tokens, parts, SIZE, seed=seed) for seed in (1, 1, 2))
    assert torch.equal(first, again)
    assert not torch.equal(first, other)


@pytest.mark.parametrize(("documents", "sentences", "length"), [(1, 1, 1), (1, 50, 5), (100_000, 100, 3), (2, 3, 0)])
def test_gives_probabilities_and_zero_for_the_marks(documents, sentences, length):
    tokens, parts, _ = generate(documents, sentences, length)
    found = topic_probabilities(tokens, parts, SIZE)
    assert (found.dtype, found.shape) == (torch.float32, tokens.shape)
    assert ((found >= 0) & (found <= 1)).all()
    assert not found[tokens <= BOS].any()


def test_refuses_arguments_that_do_not_fit():
    tokens, parts, _ = generate(2, 3)
    with pytest.raises(ValueError, match="2 states"):
        topic_probabilities(tokens, parts, SIZE, states=1)
    with pytest.raises(ValueError, match="each token"):
        topic_probabilities(tokens, parts[1:], SIZE)


@pytest.mark.parametrize("float64", [True, False])
def test_an_accelerator_agrees_with_the_cpu(monkeypatch, float64):
    monkeypatch.setattr(hmm_lda, "MAX_PASSES", 3)
    tokens, parts, _ = generate(5, 100)
    messages = []
    with simulated(float64) as sim:
        found = topic_probabilities(tokens.to(sim.device), parts.to(sim.device), SIZE, progress=messages.append)
        assert found.device == sim.device
        found = found.cpu()
    torch.testing.assert_close(found, topic_probabilities(tokens, parts, SIZE), atol=1e-4, rtol=0)
    assert len(messages) == 4
