"""A reranker changes nothing on noise, and copes with held-out lists and with empty ones."""

import json

import numpy as np
import pytest
import torch
from helpers import write

import torchadapt as ta
from torchadapt.rerank.features import Batch
from torchadapt.rerank.train import choose_dense, choosing_gains

METHODS = [("perceptron", {}), ("boosting", {"rounds": 50}), ("msr", {"rounds": 50})]


def test_the_best_of_many_useless_candidates_seldom_passes():
    rng, passed, flattered, found = np.random.default_rng(0), 0, 0, 0
    for _ in range(100):
        gains = torch.from_numpy(rng.integers(-1, 2, (100, 20, 10))).float()
        passed += choosing_gains(gains.sum(2), gains.square().sum(2))
        flattered += bool((gains.sum((1, 2)) > 2 * gains.square().sum((1, 2)).sqrt()).any())
        gains[7, :, :4] = 1
        found += choosing_gains(gains.sum(2), gains.square().sum(2))
    assert passed <= 5 and flattered > 80 and found > 90


@pytest.mark.parametrize(("signal", "kept"), [(0, range(2)), (1, [10])])
def test_a_dense_feature_is_used_only_if_it_knows_something(signal, kept):
    generator, unchanged = torch.Generator().manual_seed(0), torch.tensor([1.0, 0, 0, 0])

    def batch():
        errors = torch.randint(3, (150, 5), generator=generator).float()
        dense, none = torch.randn(150, 5, 4, generator=generator), torch.zeros(0)
        dense[:, :, 2] -= signal * errors
        return Batch(dense, errors >= 0, errors, none, none, none)

    assert sum(not torch.equal(choose_dense(batch(), batch(), unchanged), unchanged) for _ in range(10)) in kept


def lists_file(path, pairs):
    """In each list the wrong word of a pair comes first, and the scores tell nothing."""
    rows = [
        {"id": number, "ref": right, "hyps": [{"text": wrong, "score": 0}, {"text": right, "score": 0}]}
        for number, (wrong, right) in enumerate(pairs)
    ]
    return write(path, "\n".join(map(json.dumps, rows)))


@pytest.mark.parametrize(("method", "options"), METHODS)
def test_held_out_lists_are_measured_and_then_trained_on(tmp_path, method, options):
    train = lists_file(tmp_path / "train.jsonl", [("their", "there")] * 80 + [("their", "there"), ("to", "two")] * 10)
    test = lists_file(tmp_path / "test.jsonl", [("to", "two")])
    metrics = ta.adapt([], train, None, test, method=method, options=options).metrics
    assert (metrics["dev"]["error_rate"], metrics["test"]["error_rate"]) == (0.5, 0)


@pytest.mark.parametrize(("method", "options"), METHODS)
@pytest.mark.parametrize("reference", ["", "a b"])
def test_empty_lists_are_no_error(tmp_path, method, options, reference):
    rows = "\n".join(json.dumps({"id": number, "ref": reference, "hyps": []}) for number in range(4))
    lists, text = write(tmp_path / "a.jsonl", rows), write(tmp_path / "a.txt", "a b\nb a\n")
    model = ta.adapt([text], lists, None, lists, method=method, options=options).model
    assert model.rerank([]) == [] and model.rerank([[]]) == [[]]
    assert model.rerank([[], [("a", -1), ("", 0)], []]) == [[], ["", "a"], []]
