"""`method=auto`."""

import pytest
from cases import stock_model
from helpers import as_corpus, assert_normalised, exported, make_documents, read_sentences, sentences_of

import torchadapt as ta

DEV = as_corpus(sentences_of(make_documents(7, domain=2, documents=16)))


def names(result):
    return [candidate["name"] for candidate in result.metrics["parameters"]["candidates"]]


def gain(result):
    return result.metrics["test"]["perplexity"] / result.metrics["baselines"]["linear"]["test"]["perplexity"]


def test_it_is_the_default_and_beats_linear_mixing(task, tmp_path):
    result = ta.adapt(task.background, task.train, DEV, task.test)
    assert result.metrics["method"] == "auto" and gain(result) < 0.98
    assert names(result) == ["linear", "gli", "ngram_weighting", "ngram_weighting + maxent"]
    assert_normalised(exported(result.model, tmp_path))


def test_class_models_join_in(task, tmp_path):
    result = ta.adapt(task.background, task.train, DEV, task.test, options={"arpa": False}, order=2)
    ta.save(result.model, tmp_path / "model.safetensors")
    assert result.model.kind == "mixture" and gain(result) < 0.98
    assert ta.evaluate(ta.load(tmp_path / "model.safetensors"), task.test) == pytest.approx(result.metrics["test"])


def test_only_arpa_files(task):
    assert names(ta.adapt([stock_model(task)] * 2, dev=task.dev)) == ["linear", "gli"]


@pytest.mark.parametrize("sentences", [1, 2, 3, 20])
def test_a_little_text_is_no_worse_than_linear(task, sentences):
    assert (
        gain(ta.adapt(task.background, as_corpus(read_sentences(task.train)[:sentences]), test=task.test, general=0))
        <= 1.005
    )


def test_the_budget_leaves_steps_out(task):
    result = ta.adapt(task.background, task.train, DEV, options={"budget": 0.001})
    assert names(result) == ["linear"] and all("budget" in own for own in result.metrics["parameters"]["skipped"])
