"""Pruning, against relative entropies summed over the whole vocabulary."""

import math
from collections import Counter

import pytest
import reference
from helpers import as_corpus, assert_normalised, exported, make_documents, sentences_of
from reference import BOS, EOS

import torchadapt as ta
from torchadapt.ngram.listing import table_of
from torchadapt.ngram.prune import _costs, history_weights

TEXT = as_corpus(sentences_of(make_documents(0, documents=3, words=8)))


def test_history_weights_are_those_of_the_models_own_text(tmp_path, monkeypatch):
    monkeypatch.setattr("torchadapt.ngram.prune._STEPS", 150)
    model = ta.adapt(TEXT, method="kn").model
    plain, state = exported(model, tmp_path), Counter({(BOS,): 1.0})
    for _ in range(80):
        before, state = state, Counter()
        for history, weight in before.items():
            for word in set(plain.words) - {BOS}:
                state[(BOS,) if word == EOS else (history[-1], word)] += weight * plain.prob(history, word)
    for n, weights in list(enumerate(history_weights(table_of(model))))[1:]:
        for ids, weight in zip(model.index.ngrams(n).tolist(), weights.tolist(), strict=True):
            history = tuple(model.vocabulary.words[word] for word in ids)
            assert weight == pytest.approx(sum(w for h, w in state.items() if h[-n:] == history), abs=1e-4)


def test_the_cost_is_the_relative_entropy(tmp_path):
    model = ta.adapt(TEXT, method="kn", order=2).model
    plain, table = exported(model, tmp_path), table_of(model)
    costs = _costs(table, 2, table["probability"][1].new_ones(len(model.vocabulary)))
    for ids, cost in zip(model.index.ngrams(2).tolist(), costs.tolist(), strict=True):
        gram = tuple(model.vocabulary.words[word] for word in ids)
        without = reference.Model(2, {g: p for g, p in plain.logp.items() if g != gram}, plain.backoff)
        without = reference.mix([without], [1], 2)
        pairs = [(plain.prob(gram[:1], w), without.prob(gram[:1], w)) for w in plain.words if w != BOS]
        assert cost == pytest.approx(sum(p * math.log(p / q) for p, q in pairs), abs=2e-4)


@pytest.mark.parametrize("order", [2, 3, 5])
def test_smaller_models_are_whole_normalised_and_worse(task, tmp_path, order):
    values = []
    for size in (10**6, 700, 300):
        result = ta.adapt(
            task.background, task.train, test=task.test, method="linear", order=order, prune={"size": size}
        )
        model = exported(result.model, tmp_path)
        assert len(model.logp) == min(size, result.metrics["parameters"]["pruned_from"])
        assert len(model.words) == result.metrics["vocabulary"]
        assert_normalised(model)
        values.append(ta.evaluate(result.model, task.train)["perplexity"])
    assert values == sorted(values)


def test_a_stock_file_on_its_own_by_threshold(cli, adapted, tmp_path):
    ta.save(adapted.model, tmp_path / "stock.arpa")
    cli("train", f"corpora.files={tmp_path / 'stock.arpa'}", "prune.threshold=1e-4", "out=run")
    model = reference.read_arpa("run/model.arpa")
    assert len(model.words) < len(model.logp) < sum(adapted.model.sizes) / 2
    assert_normalised(model)


def test_the_unigrams_cannot_go(task):
    with pytest.raises(ta.InputError, match="unigrams"):
        ta.adapt(task.background, prune={"size": 10})
