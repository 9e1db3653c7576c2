"""`task=ime` from end to end."""

import io
import json

import pytest
from helpers import read_metrics, write

import torchadapt as ta
from torchadapt.text.readings import keypad_text, reading_of, surface_of


def test_surfaces_and_readings():
    assert (surface_of("今日/きょう 1/2/はん 、"), reading_of("今日/きょう 1/2/はん 、")) == (
        "今日1/2、",
        "きょうはん、",
    )
    assert (surface_of(keypad_text("it's good")), reading_of(keypad_text("it's good"))) == ("it's good", "4817046630")


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("linear", {}),
        ("linear", {"first_pass": "background"}),
        ("selection", {"fraction": 0.5, "add_domain": True}),
        ("maxent", {"classes": 6, "tune": False}),
        ("perceptron", {}),
        ("perceptron", {"first_pass": "linear"}),
    ],
    ids=str,
)
def test_adapting_lowers_the_conversion_errors(task, method, options):
    files = task.ime
    result = ta.adapt(files.background, files.train, files.dev, files.test, task="ime", method=method, options=options)
    test = result.metrics["test"]
    assert test["oracle_error_rate"] <= test["error_rate"] < 0.97 * test["baseline_error_rate"]
    assert ta.evaluate(result.model, files.test)["error_rate"] == test["error_rate"]


def test_the_mixture_rescores_the_backgrounds_candidates(task):
    files = task.ime
    mixture = ta.adapt(files.background, files.train, files.dev, task="ime", method="linear").model
    options = {"first_pass": "background"}
    model = ta.adapt(files.background, files.train, files.dev, task="ime", method="linear", options=options).model
    text = ta.read_corpus(files.test)
    transcription, plain = ta.InputMethod(model).transcribe(text), ta.InputMethod(model.first_pass).transcribe(text)
    assert transcription.lists.texts == plain.lists.texts and transcription.best != plain.best
    lists = transcription.lists
    for start, end, chosen in zip(lists.bounds[:20], lists.bounds[1:], transcription.chosen, strict=False):
        scores = mixture.score(lists.texts[start:end]).tolist()
        assert scores[chosen - start] == pytest.approx(max(scores))
    with pytest.raises(ta.InputError, match="needs task=ime"):
        ta.adapt(files.background, files.train, method="linear", options=options)


def test_convert(cli, tmp_path, monkeypatch):
    text = write(tmp_path / "a.txt", "橋/はし を/を 渡る/わたる\n箸/はし で/で 食べる/たべる\n" * 3)
    cli("train", "task=ime", "method=kn", f"corpora.files={text}", f"domain.test={text}", "out=run")
    assert read_metrics(tmp_path / "cwd/run")["test"]["error_rate"] == 0
    kana = write(tmp_path / "kana.txt", "はしをわたる\n\nはしでたべるぞ\n")
    assert cli("convert", "model=run", f"text={kana}").out == "橋を渡る\n\n箸で食べるぞ\n"
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO("はしで\n".encode())))
    assert cli("convert", "model=run", "count=2").out == "箸で\t橋で\n"
    assert json.loads(cli("evaluate", "model=run", f"text={text}", "json=true").out)["unit"] == "character"


def test_plain_japanese_is_given_readings(tmp_path):
    pytest.importorskip("fugashi", reason="the fugashi extra is not installed")
    model = ta.adapt(write(tmp_path / "a.txt", "今日は晴れです。\n雨が降る。\n"), task="ime", method="kn").model
    assert "今日/きょう" in model.vocabulary.words
    assert ta.InputMethod(model).convert(["あめがふる。"]) == [["雨が降る。"]]
