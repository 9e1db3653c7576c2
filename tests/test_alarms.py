"""Results that cannot be right are said to be so, first and with the key that helps. Ordinary ones are not."""

import json
import logging
import random

import pytest
from helpers import as_corpus, make_documents, read_metrics, sentences_of, shared, write, write_text

import torchadapt as ta

GENERAL, DOMAIN, OTHER = (sentences_of(make_documents(seed, min(seed, 1))) for seed in range(3))
CHINESE = "今天天气很好我们去公园散步打开客厅的灯"
THAI = "วันนี้อากาศดีมากเราไปเดินเล่นที่สวน"


def changed(sentences, change):
    return as_corpus([[change(word) for word in sentence] for sentence in sentences])


def warnings(*sources, method="linear", **settings):
    return ta.adapt(*sources, method=method, **settings).metrics["warnings"]


def script(letters, word_length, words):
    draw = random.Random(0)
    return as_corpus([["".join(draw.choices(letters, k=word_length)) for _ in range(words)] for _ in range(60)])


@pytest.fixture
def files(tmp_path):
    texts = {"general": GENERAL, "mine": DOMAIN, "loud": [[word.upper() for word in line] for line in OTHER]}
    return {name: write_text(tmp_path / f"{name}.txt", [text]) for name, text in texts.items()}


@pytest.mark.parametrize("method", ["linear", "kn", "selection"])
def test_ordinary_text_raises_no_alarm(files, method):
    assert warnings(files["general"], files["mine"], test=as_corpus(OTHER), method=method) == []


@pytest.mark.parametrize("method", ["linear", "kn", "selection"])
def test_sources_that_share_no_words_without_dev_text(files, method):
    first, *_ = warnings(files["general"], files["loud"], method=method)
    assert "share almost no words" in first
    assert "Give lowercase=true:" in first


@pytest.mark.parametrize(
    ("change", "keys"),
    [
        (str.upper, "lowercase=true"),
        ("{},".format, "strip_punctuation=true"),
        (lambda word: f"{word.upper()}!", "lowercase=true strip_punctuation=true"),
    ],
)
def test_the_advised_key_is_the_one_that_helps(change, keys):
    text = changed(OTHER, change)
    (warning,) = warnings(as_corpus(DOMAIN), test=text)
    assert "100% of the words are not in the model" in warning
    assert f"Give {keys}:" in warning
    assert warnings(as_corpus(DOMAIN), test=text, **{key.partition("=")[0]: True for key in keys.split()}) == []


def test_a_vocabulary_that_lacks_most_of_the_training_text():
    (warning,) = warnings(as_corpus(GENERAL), method="kn", vocab=1)
    assert "vocab=" in warning


@pytest.mark.parametrize(("letters", "length"), [(CHINESE, 9), ("これはとてもよいてんきです", 12), (THAI, 25)])
def test_unspaced_sentences(letters, length):
    text = script(letters, length, 1)
    result = ta.adapt(text, method="kn")
    assert "characters=true" in result.metrics["warnings"][0]
    assert "characters=true" in ta.evaluate(result.model, text)["warnings"][0]


@pytest.mark.parametrize(("letters", "length"), [(CHINESE, 2), (THAI, 6), ("abcdefgh", 25)])
def test_spaced_words_of_any_script_are_fine(letters, length):
    assert warnings(script(letters, length, 6), method="kn") == []


def test_word_errors_against_unspaced_references(tmp_path):
    row = {"id": "a", "ref": CHINESE, "hyps": [{"text": CHINESE[1:], "score": 0}]}
    lists = write(tmp_path / "lists.jsonl", json.dumps(row) + "\n")
    assert "unit=character" in ta.evaluate(None, nbest=lists, unit="word")["warnings"][0]
    assert "warnings" not in ta.evaluate(None, nbest=lists, unit="character")


@pytest.mark.parametrize(
    ("order", "refusing"), [(1, ["KenLM"]), (2, []), (5, []), (6, ["pocketsphinx"]), (7, ["KenLM", "pocketsphinx"])]
)
def test_orders_that_decoders_refuse(order, refusing):
    said = " ".join(warnings(as_corpus(GENERAL), method="kn", order=order))
    assert [name for name in ("KenLM", "pocketsphinx") if name in said] == refusing


def edited_arpa(folder, edit):
    """`edit` takes the order, log probability and back-off of each entry, and returns the last two."""
    ta.save(ta.adapt(as_corpus(GENERAL), method="kn").model, folder / "right.arpa")
    lines = []
    for line in (folder / "right.arpa").read_text().split("\n"):
        fields = line.split("\t")
        if len(fields) > 1:
            probability, backoff = edit(len(fields[1].split()), float(fields[0]), float([*fields, 0][2]))
            fields = [str(probability), fields[1], str(backoff)][: len(fields)]
        lines.append("\t".join(fields))
    return write(folder / "edited.arpa", "\n".join(lines))


@pytest.mark.parametrize(
    ("edit", "is_wrong"),
    [
        (lambda n, p, b: (round(p, 2), round(b, 2)), False),
        (lambda n, p, b: (p * 2.3026, b * 2.3026), True),
        (lambda n, p, b: (p, 0), True),
        (lambda n, p, b: (p / 4 if n == 3 else p, b), True),
    ],
    ids=["rounded", "natural logarithms", "no back-offs", "boosted"],
)
def test_a_model_that_does_not_sum_to_one(tmp_path, edit, is_wrong):
    path = edited_arpa(tmp_path, edit)
    for said in (ta.evaluate(ta.load(path), as_corpus(OTHER)).get("warnings", []), warnings(path, as_corpus(DOMAIN))):
        assert ["does not sum to one" in warning for warning in said] == [True] * is_wrong


def test_other_tools_normalised_files_sum_to_one():
    folder = shared("arpa")
    rows = [line.split("|") for line in (folder / "SOURCES.md").read_text().split("\n") if "; normalised" in line]
    names = [row[1].split("`")[1] for row in rows]
    assert len(names) > 5
    assert [name for name in names if ta.load(folder / name).sum_fault] == []
    assert "sum to 3" in ta.load(folder / "pyctcdecode_bugs_bunny_kenlm.arpa").sum_fault


def test_alarms_are_kept_when_nothing_is_logged(files, caplog):
    caplog.set_level(logging.ERROR, "torchadapt")
    assert warnings(files["general"], files["loud"])


def test_alarms_come_first(files, tmp_path, capsys):
    from torchadapt.cli.main import main

    run = tmp_path / "run"
    assert not main(["train", "method=kn", f"corpora.files=[{files['general']},{files['loud']}]", f"out={run}"])
    (warning,) = read_metrics(run)["warnings"]
    assert capsys.readouterr().out.startswith(f"Warning: {warning}")
    page = (run / "report.html").read_text()
    assert page.index("share almost no words") < page.index("<h1>")
    strange = write(tmp_path / "strange.txt", "none of these is known\n")
    assert not main(["evaluate", f"model={run}", f"text={strange}"])
    assert capsys.readouterr().out.startswith(f"Warning: {strange}: 100% of the words are not in the model")
