"""No figure flatters: the background is judged on words that it has, and no model on text that it has counted."""

import math
import shlex
from pathlib import Path

import pytest
from helpers import as_corpus, make_documents, sentences_of, words_of

import torchadapt as ta
from torchadapt.cli.summary import print_next_command, print_summary

GENERAL, TRAIN, DEV, TEST = (sentences_of(make_documents(seed, min(seed, 1))) for seed in range(4))


def perplexity_on(model, sentences, known):
    scores = [
        score
        for sentence, row in zip(sentences, model.word_scores(list(map(" ".join, sentences))), strict=True)
        for word, score in zip([*sentence, "</s>"], row.tolist(), strict=True)
        if word in known | {"</s>"}
    ]
    return 10 ** -(math.fsum(scores) / len(scores))


def oov_rate(sentences, known):
    return sum(word not in known for sentence in sentences for word in sentence) / sum(map(len, sentences))


@pytest.mark.parametrize("as_arpa", [False, True])
def test_the_figure_on_words_that_both_know(tmp_path, as_arpa):
    background, source, known = ta.adapt(as_corpus(GENERAL), method="kn").model, as_corpus(GENERAL), words_of(GENERAL)
    if as_arpa:
        ta.save(background, source := tmp_path / "stock.arpa")
    result = ta.adapt(source, as_corpus(TRAIN), test=as_corpus(TEST), method="linear")
    figures = result.metrics["shared_words"]["test"]
    assert figures["perplexity"] == pytest.approx(perplexity_on(result.model, TEST, known), rel=1e-4)
    assert figures["background_perplexity"] == pytest.approx(perplexity_on(background, TEST, known), rel=0.01)
    assert figures["background_perplexity"] < result.metrics["baselines"]["background"]["test"]["perplexity"]
    assert figures["background_oov_rate"] == pytest.approx(oov_rate(TEST, known))
    assert figures["oov_rate"] == pytest.approx(oov_rate(TEST, words_of(GENERAL, TRAIN)))
    assert all(row["text"] in known | {"</s>"} for row in result.details["words"]["gained"])


def test_compare_shows_both_models():
    first, second = (ta.adapt(as_corpus(text), method="kn").model for text in (TRAIN, GENERAL))
    figures, both = ta.evaluate(first, as_corpus(TEST), compare=second), words_of(TRAIN) & words_of(GENERAL)
    comparison = figures["comparison"]
    assert comparison["shared_perplexity"] == pytest.approx(perplexity_on(first, TEST, both), rel=1e-4)
    assert comparison["other_shared_perplexity"] == pytest.approx(perplexity_on(second, TEST, both), rel=1e-4)
    assert comparison["other_perplexity"] == ta.evaluate(second, as_corpus(TEST))["perplexity"]
    assert f"vocabularies differ: {len(words_of(TRAIN) - both)} words" in figures["warnings"][0]
    assert "warnings" not in ta.evaluate(first, as_corpus(TEST), compare=first)


def test_compare_lets_each_model_read_the_text_its_own_way():
    lower, upper, letters = (
        ta.adapt(as_corpus(TRAIN), method="kn", **{key: True}).model for key in ("lowercase", "uppercase", "characters")
    )
    paired = ta.evaluate(lower, as_corpus(TEST), compare=upper)["comparison"]
    assert paired["other_shared_perplexity"] == pytest.approx(perplexity_on(lower, TEST, words_of(TRAIN)), rel=1e-4)
    figures, alone = ta.evaluate(lower, as_corpus(TEST), compare=letters), ta.evaluate(letters, as_corpus(TEST))
    assert all(figures["comparison"][f"other_{key}"] == alone[key] for key in ("perplexity", "oov", "tokens"))
    assert "different text settings" in figures["warnings"][0] and "t_test_p" not in figures["comparison"]


@pytest.mark.parametrize("fraction", [None, 0.2])
def test_selection_does_not_report_on_the_dev_text_that_it_adds(fraction):
    options = {"add_domain": True, "fraction": fraction}
    result = ta.adapt(as_corpus(GENERAL), None, as_corpus(DEV), as_corpus(TEST), method="selection", options=options)
    dev, test = result.metrics["dev"], result.metrics["test"]
    assert dev["held_out"]
    assert dev["perplexity"] > 0.8 * test["perplexity"] > ta.evaluate(result.model, as_corpus(DEV))["perplexity"]
    assert result.metrics["baselines"]["random"]["dev"]["tokens"] == dev["tokens"]


@pytest.mark.parametrize("method", ["linear", "kn", "selection"])
def test_dev_text_that_is_training_text_is_set_aside(method):
    sources, options = (as_corpus(GENERAL), as_corpus(TRAIN)), {"add_domain": True} if method == "selection" else {}
    metrics = ta.adapt(*sources, as_corpus(TRAIN[:40]), method=method, options=options).metrics
    assert "goes on without it" in metrics["warnings"][0]
    assert metrics.get("dev") == ta.adapt(*sources, method=method, options=options).metrics.get("dev")


@pytest.mark.parametrize(("method", "options"), [("linear", {}), ("maxent", {"iterations": 3, "search_rounds": 1})])
def test_gains_without_a_dev_file_are_on_unseen_text(method, options):
    result = ta.adapt(as_corpus(GENERAL), as_corpus(TRAIN), method=method, options=options)
    assert result.details["text"] == "held-out"
    assert result.details["words"]["gained"]
    seen = perplexity_on(result.model, TRAIN, words_of(GENERAL))
    assert result.metrics["shared_words"]["dev"]["perplexity"] > 1.1 * seen


def test_gains_without_a_dev_file_at_given_weights():
    result = ta.adapt(as_corpus(GENERAL), as_corpus(TRAIN), method="linear", options={"weights": [1, 1]})
    assert result.details["text"] == "held-out"
    assert result.details["words"]["gained"]
    assert {row["text"] for row in result.details["new"]} & (words_of(TRAIN) - words_of(GENERAL))


def test_the_sources_are_credited_and_not_what_was_made_of_them(tmp_path, capsys):
    general, train = (
        ta.Corpus.concatenate(name, [as_corpus(sentences_of(make_documents(seed, seed, documents=30)))])
        for seed, name in enumerate(["general", "mine"])
    )
    metrics = ta.adapt(general, train, as_corpus(DEV + TEST), order=2, options={"arpa": False}).metrics
    linear = ta.adapt(general, train, as_corpus(DEV + TEST), order=2, method="linear").metrics
    assert metrics["parameters"]["components"] != metrics["sources"]["names"] == ["general", "mine"]
    assert metrics["sources"]["weights"] == pytest.approx(linear["parameters"]["weights"], abs=1e-3)
    print_summary(tmp_path, metrics)
    assert capsys.readouterr().out.startswith("perplexity on words both know")


@pytest.mark.parametrize(
    ("metrics", "asr", "keys"),
    [
        ({"asr": "tiny"}, None, ["model=my run"]),
        ({"parameters": {"finetuning": {}}}, "tiny", ["asr=tiny", "rerank=my run"]),
        ({"parameters": {"finetuning": {}}}, None, None),
    ],
)
def test_a_run_for_a_recogniser_ends_with_the_command_to_try(capsys, metrics, asr, keys):
    print_next_command(Path("my run"), metrics, asr)
    commands = [shlex.split(line) for line in capsys.readouterr().out.splitlines()[-1:]]
    assert commands == ([["torchadapt", "transcribe", *keys, "audio=call.wav"]] if keys else [])
