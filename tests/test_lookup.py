"""The paths that only large inputs take, against plain dictionaries."""

import numpy as np
import pytest
import torch

import torchadapt as ta
from torchadapt.ngram.counts import count_ngrams
from torchadapt.ngram.hashing import HashedKeys
from torchadapt.text.corpus import with_marks


@pytest.mark.parametrize("size", [1, 3, 100_000])
def test_hashed_keys(size):
    generator = np.random.default_rng(size)
    keys = np.unique(generator.integers(4 * size, size=size) << 20)
    queries = np.append(generator.integers(4 * size, size=70_000) << 20, [-1, keys[-1]])
    places = {key: place for place, key in enumerate(keys.tolist())}
    assert HashedKeys(keys).find(queries).tolist() == [places.get(query, -1) for query in queries.tolist()]


@pytest.mark.parametrize("words", [65_534, 65_535])
def test_counts_on_both_sides_of_16_bits(words):
    ids = np.random.default_rng(0).permutation(np.append(np.arange(words), np.arange(words - 500, words).repeat(9)))
    tokens = with_marks(ids + 3, np.append(np.arange(0, len(ids), 7), len(ids)))
    table = count_ngrams("", torch.from_numpy(tokens), words + 3, 2)
    pairs = np.stack([tokens[:-1], tokens[1:]], 1)[tokens[:-1] != 0]
    expected, counts = np.unique(pairs, axis=0, return_counts=True)
    assert np.array_equal(table.index.ngrams(2), expected) and np.array_equal(table["count"][2], counts)


def test_many_sentences_score_as_each_does_alone(adapted, task, monkeypatch):
    monkeypatch.setattr("torchadapt.models.base.SCORE_TOKENS", 100_000)
    sentences = [*task.test.read_text().splitlines(), "w1\nw2"]
    alone = torch.cat([adapted.model.score([sentence]) for sentence in sentences])
    assert torch.allclose(adapted.model.score(sentences * 500), alone.repeat(500), atol=1e-5)
    with pytest.raises(ta.InputError, match="line 40001"):
        adapted.model.score(["w1"] * 40_000 + ["w1 <s> w2"])
