"""The lattice search, against full enumeration."""

import copy
import math
import random
from itertools import pairwise

import numpy as np
import pytest
import torch
from accelerator import simulated

import torchadapt as ta
from torchadapt.base.errors import InputError
from torchadapt.ime import search
from torchadapt.ime.search import Converter
from torchadapt.text.readings import reading_of

WORDS = ["亜/あ", "阿/あ", "あ", "胃/い", "意/い", "愛/あい", "藍/あい", "上/うえ", "言/いう", "会/あう", "1/2/え"]
READINGS = [
    "あいあい",
    "あいうえあ",
    "",
    "あ い",
    "いうえ",
    "あ猫い",
    "ううう",
    "あいう",
    " ",
    "えあいあうえい",
    "/",
    "<s>",
]


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    rng, path = random.Random(0), tmp_path_factory.mktemp("ime") / "text.txt"
    lines = [" ".join(rng.choices(WORDS, range(len(WORDS), 0, -1), k=rng.randint(1, 7))) for _ in range(150)]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return {n: ta.adapt(path, method="kn", order=n, device="cpu").model for n in (1, 2, 3, 4, 10)}


def paths(piece):
    """Every word sequence for `piece`, with any character also as an unknown word."""
    if not piece:
        return [[]]
    heads = [word for word in [*WORDS, f"{piece[0]}/{piece[0]}"] if piece.startswith(reading_of(word))]
    return [[head, *rest] for head in heads for rest in paths(piece[len(reading_of(head)) :])]


def enumerated(reading):
    found = [[]]
    for piece in reading.split():
        found = [left + right for left in found for right in paths(piece)]
    unknown = [sum(word not in WORDS for word in path) for path in found]
    fewest = min(unknown)
    return [" ".join(path) for path, count in zip(found, unknown, strict=True) if count == fewest]


def scores_of(model, texts):
    return model.score(texts).double().numpy()


def disturbed(model):
    """A model in which a listed n-gram is often less likely than backing off would make it."""
    model, generator = copy.deepcopy(model), torch.Generator().manual_seed(0)
    for values in [*model.log_probs[1:], *model.backoffs[1:]]:
        values += torch.rand(len(values), generator=generator) * 3 - 2
    return model


@pytest.mark.parametrize("order", [1, 2, 3, 4, 10])
@pytest.mark.parametrize("size", [1, 7, 5000])
@pytest.mark.parametrize("change", [copy.copy, disturbed])
def test_an_infinite_beam_equals_enumeration(trained, order, size, change):
    model = change(trained[order])
    texts, scores, bounds = Converter(model).nbest(READINGS, size, math.inf)
    np.testing.assert_allclose(scores, scores_of(model, texts), atol=1e-4)
    for reading, (start, stop) in zip(READINGS, pairwise(bounds), strict=True):
        every = enumerated(reading)
        assert len(set(texts[start:stop]) & set(every)) == stop - start == min(size, len(every))
        np.testing.assert_allclose(scores[start:stop], np.sort(scores_of(model, every))[::-1][:size], atol=1e-4)


@pytest.mark.parametrize("beam", [0, 0.5, 2])
@pytest.mark.parametrize("arcs", [2, 1000])
def test_pruning_leaves_true_scores_and_ignores_batching(trained, monkeypatch, beam, arcs):
    monkeypatch.setattr(search, "MAX_ARCS", arcs)
    model = disturbed(trained[3])
    texts, scores, bounds = Converter(model).nbest(READINGS, 10, beam)
    assert np.diff(bounds).min() >= 1
    np.testing.assert_allclose(scores, scores_of(model, texts), atol=1e-4)
    monkeypatch.setattr(search, "BATCH_SENTENCES", 1)
    assert Converter(model).nbest(READINGS, 10, beam)[0] == texts


@pytest.mark.parametrize("unknown", [0.0, -100.0])
def test_unknown_characters_are_a_last_resort(trained, unknown):
    model = copy.deepcopy(trained[2])
    model.log_probs[1][2] = unknown
    texts, _, bounds = Converter(model).nbest(["うえ", "う え", "猫", ""], 5)
    assert texts == ["上/うえ", "う/う 1/2/え", "猫/猫", ""]
    assert bounds.tolist() == [0, 1, 2, 3, 4]


def test_a_long_reading(trained):
    reading = "あいうえ猫" * 400
    texts, scores, _ = Converter(trained[3]).nbest([reading], 3)
    assert len(set(texts)) == 3
    assert {"".join(map(reading_of, text.split())) for text in texts} == {reading}
    np.testing.assert_allclose(scores, scores_of(trained[3], texts), rtol=1e-6)


def test_no_readings_and_bad_arguments(trained):
    converter = Converter(trained[2])
    texts, scores, bounds = converter.nbest([], 3)
    assert (texts, scores.tolist(), bounds.tolist()) == ([], [], [0])
    for size, beam in [(0, 1), (1, -1), (1, math.nan)]:
        with pytest.raises(InputError, match="at least"):
            converter.nbest(["あ"], size, beam)


@pytest.mark.parametrize("size", [1, 5])
def test_on_an_accelerator_without_float64(trained, monkeypatch, size):
    monkeypatch.setattr(search, "MAX_ARCS", 6)
    expected = Converter(trained[3]).nbest(READINGS, size)
    with simulated(float64=False) as sim:
        texts, scores, _ = Converter(copy.deepcopy(trained[3]).to(sim.device)).nbest(READINGS, size)
    assert texts == expected[0]
    np.testing.assert_array_equal(scores, expected[1])
