"""No setting is dropped: runs bring theirs, error rates use them, and a key that is ignored gets a note."""

import json
import shutil
from importlib import resources
from pathlib import Path

import pytest
import yaml
from helpers import warnings_of, write

import torchadapt as ta
from torchadapt.adaptation.settings import TEXT_KEYS
from torchadapt.cli.main import main

CASED = "The cat sat, and the dog ran.\nA dog sat on the mat!\nThe mat, the cat and a dog.\nAnd the cat ran.\n"
PLAIN = "the cat sat and the dog ran\na dog sat on the mat\nthe mat the cat and a dog\nand the cat ran\n"
FOLDED = {"lowercase": True, "strip_punctuation": True}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    write(folder / "cased.txt", CASED)
    write(folder / "plain.txt", PLAIN)
    for name, keys in {
        "folded": "cased.txt lowercase=true strip_punctuation=true",
        "cased": "cased.txt",
        "plain": "plain.txt",
        "pieces": "cased.txt lowercase=true subwords.size=60",
    }.items():
        text, *others = keys.split()
        assert main(["train", "method=kn", f"corpora.files={folder / text}", *others, f"out={folder / name}"]) == 0
    shutil.copy(folder / "folded" / "model.arpa", folder / "stock.arpa")
    hypotheses = [{"text": "the cat sat", "score": 0}, {"text": "the hat sat", "score": -1}]
    rows = [{"id": f"u{number}", "ref": "The cat, sat.", "hyps": hypotheses} for number in range(6)]
    rows[0]["hyps"] = [{"text": "THE dog sat!", "score": 0}]
    write(folder / "lists.jsonl", "".join(json.dumps(row) + "\n" for row in rows))
    write(folder / "theirs.txt", "".join(f"u{number} THE CAT SAT?\n" for number in range(6)))
    write(folder / "text.jsonl", '{"text": "a b", "meta": {"body": "c"}}\n')
    write(folder / "body.jsonl", '{"body": "c d", "text": "x"}\n')
    write(folder / "table.csv", "id,sentence\n1,a b\n2,b c\n")
    return folder


@pytest.fixture(autouse=True)
def in_folder(folder, monkeypatch, cli):
    monkeypatch.chdir(folder)


def perplexity(model, text, **keys):
    return ta.evaluate(model, text, **keys)["perplexity"]


@pytest.mark.parametrize("source", ["folded", "folded/model.safetensors", "folded/model.arpa", "pieces"])
def test_a_run_brings_its_text_settings(source):
    model, run = ta.adapt(source, method="linear").model, ta.load(source)
    assert model.text == run.text
    assert model.text.lowercase
    assert perplexity(model, "cased.txt") == pytest.approx(perplexity(run, "cased.txt"), rel=1e-4)


def test_the_other_sources_are_read_as_the_run_was():
    inherited = ta.adapt("folded", "cased.txt", method="linear").model
    by_hand = ta.adapt("stock.arpa", "plain.txt", method="linear").model
    assert perplexity(inherited, "cased.txt") == pytest.approx(perplexity(by_hand, "plain.txt"), rel=1e-4)


@pytest.mark.parametrize(
    ("sources", "keys", "message"),
    [
        (["folded"], {"lowercase": False}, "clashes with lowercase=false"),
        (["folded/model.arpa"], {"uppercase": True}, "clashes with uppercase=true"),
        (["folded"], {"language": "tr"}, "clashes with language=tr"),
        (["pieces"], {"characters": True}, "clashes with characters=true"),
        (["cased"], {"lowercase": True}, "made without lowercase=true"),
        (["cased", "folded"], {}, "cased: was made without"),
        (["plain", "pieces"], {}, "plain: was made without"),
        (["pieces"], {"subwords": {"size": 50}}, "other units"),
        (["plain"], {"subwords": {"model": "pieces/tokeniser.model"}}, "made without this tokeniser"),
    ],
)
def test_a_clash_is_refused(sources, keys, message):
    with pytest.raises(ta.InputError, match=message):
        ta.adapt(sources, "cased.txt", method="linear", **keys)


@pytest.mark.parametrize(
    ("sources", "keys", "like"),
    [
        (["folded"], {"lowercase": True, "uppercase": False, "verbatim": None}, "folded"),
        (["plain"], FOLDED, "folded"),
        (["plain", "folded"], {}, "folded"),
        (["pieces"], {"subwords": {"size": 60}}, "pieces"),
        (["pieces"], {"subwords": {"model": "pieces/tokeniser.model"}}, "pieces"),
    ],
)
def test_what_fits_a_run_is_taken_without_a_note(sources, keys, like, caplog):
    assert ta.adapt(sources, "cased.txt", method="linear", **keys).model.text == ta.load(like).text
    assert "no effect" not in caplog.text


def test_false_means_unset_only_in_a_config_of_version_1(cli, tmp_path):
    released = Path(__file__).parent / "fixtures" / "format-1" / "folders" / "linear"
    again = ["train", "--config-dir", released, "--config-name", "config", "corpora.files=folded"]
    cli(*again, "domain.train=cased.txt", "domain.dev=null", "domain.test=null", f"out={tmp_path / 'new'}")
    assert ta.load(tmp_path / "new").text == ta.load("folded").text
    stored = yaml.safe_load((tmp_path / "new" / "config.yaml").read_text())
    assert (stored["format_version"], stored["lowercase"]) == (2, None)
    again[2] = tmp_path / "new"
    assert "clashes" in cli(*again, "lowercase=false", f"out={tmp_path / 'other'}", ok=False).err


@pytest.mark.parametrize("command", ["train", "evaluate", "similarity"])
def test_each_key_on_text_is_unset_in_each_command(command):
    config = yaml.safe_load((resources.files("torchadapt.conf") / f"{command}.yaml").read_text())
    assert {key: config.get(key, "absent") for key in TEXT_KEYS} == dict.fromkeys(TEXT_KEYS)


def test_error_rates_use_the_keys_without_a_model(cli, tmp_path):
    keys = ["lowercase=true", "strip_punctuation=true", "compare=theirs.txt", f"output={tmp_path / 'best'}"]
    fields = json.loads(cli("evaluate", "nbest=lists.jsonl", "json=true", *keys).out)
    assert (fields["errors"], fields["reference_length"], fields["oracle_error_rate"]) == (1, 18, 1 / 18)
    write(tmp_path / "right.txt", "".join(f"u{number} the cat sat\n" for number in range(6)))
    expected = ta.evaluate(None, nbest="lists.jsonl", compare=tmp_path / "right.txt", **FOLDED)
    assert fields["comparison"] == expected["comparison"]
    assert "THE dog sat!" in (tmp_path / "best").read_text()
    assert ta.evaluate(None, nbest="lists.jsonl")["errors"] == 18


@pytest.mark.parametrize(("corpora", "keys"), [([], FOLDED), (["folded"], {}), (["pieces", "cased"], FOLDED)])
def test_a_reranker_counts_errors_under_its_text_settings(corpora, keys):
    result = ta.adapt(corpora, "lists.jsonl", test="lists.jsonl", method="perceptron", **keys)
    assert result.metrics["test"]["baseline_error_rate"] == 1 / 18
    assert ta.evaluate(result.model, nbest="lists.jsonl")["baseline_error_rate"] == 1 / 18
    assert ta.evaluate(result.model, nbest="lists.jsonl", lowercase=False)["baseline_error_rate"] == 7 / 18


@pytest.mark.parametrize("model", ["stock.arpa", "plain", "plain/model.arpa"])
def test_evaluate_and_load_take_the_keys_on_text(model, cli):
    expected, loaded = pytest.approx(perplexity(model, "plain.txt")), ta.load(model)
    keys = ["lowercase=true", "strip_punctuation=true", "json=true"]
    assert json.loads(cli("evaluate", f"model={model}", "text=cased.txt", *keys).out)["perplexity"] == expected
    assert perplexity(ta.load(model, **FOLDED), "cased.txt") == expected
    assert perplexity(loaded, "cased.txt", **FOLDED) == expected
    assert not loaded.text.lowercase


def test_an_arpa_file_takes_a_tokeniser_and_a_run_keeps_its_own(tmp_path):
    shutil.copy("pieces/model.arpa", tmp_path / "pieces.arpa")
    keys = {"lowercase": True, "subwords": {"model": "pieces/tokeniser.model"}}
    assert ta.load(tmp_path / "pieces.arpa", **keys).text == ta.load("pieces").text
    assert ta.load("pieces/model.arpa", encoding="utf-8").text == ta.load("pieces").text


def test_similarity_takes_the_keys_on_text(cli, tmp_path):
    keys = ["lowercase=true", "strip_punctuation=true", "domain.dev=plain.txt", "json=true", f"out={tmp_path / 'out'}"]
    printed = cli("similarity", "corpora.files=[cased.txt,plain.txt]", *keys)
    assert json.loads(printed.out)["oov_rate"] == [[0, 0], [0, 0]]
    assert "domain.dev=plain.txt has no effect" in printed.err


@pytest.mark.parametrize("name", ["text.jsonl", "table.csv"])
def test_a_text_field_that_no_file_has_is_refused(name):
    for call in (
        lambda **keys: ta.read_corpus(name, **keys),
        lambda **keys: ta.adapt([name, "plain.txt"], method="kn", **keys),
        lambda **keys: ta.evaluate("plain", name, **keys),
        lambda **keys: ta.similarity([name, "plain.txt"], **keys),
    ):
        with pytest.raises(ta.InputError, match=f"{name}.* body"):
            call(text_field="body")


def test_a_text_field_need_not_be_in_every_file():
    model = ta.adapt(["body.jsonl", "text.jsonl"], method="kn", text_field="body").model
    assert set(model.vocabulary.words[3:]) == set("abcd")


def ignored(caplog):
    return [note.partition("=")[0] for note in warnings_of(caplog) if "has no effect" in note]


@pytest.mark.parametrize(
    ("method", "keys", "noted"),
    [
        ("kn", {"text_field": "body", "language": "tr"}, ["language", "text_field"]),
        ("kn", {"subwords": {"type": "bpe"}, "cutoffs": [0, 0, 1], "order": 2}, ["cutoffs", "subwords.type"]),
        ("kn", {"lowercase": False, "closed_vocab": True, "language": "en", "task": "lm"}, []),
        ("selection", {"options": {"criterion": "random", "round_share": 0.5, "unit": 1}}, ["method.round_share"]),
        ("perceptron", {"vocab": 5, "options": {"dev_references": "x"}}, ["vocab", "method.dev_references"]),
    ],
)
def test_train_notes_the_keys_that_it_ignores(method, keys, noted, caplog):
    ta.adapt("plain.txt", "lists.jsonl" if method == "perceptron" else "cased.txt", method=method, **keys)
    assert ignored(caplog) == noted


def test_the_cut_off_for_words_is_noted_where_a_file_fixes_them(tmp_path, caplog):
    (tmp_path / "words.txt").write_text("the\nrare\n")
    model = ta.adapt("plain.txt", method="kn", vocab=str(tmp_path / "words.txt"), cutoffs=[9]).model
    assert "rare" in model.vocabulary.words
    assert sum("cutoffs= drops no words" in note for note in warnings_of(caplog)) == 1


def test_the_other_functions_note_the_keys_that_they_ignore(caplog):
    ta.evaluate("folded", "cased.txt", order=3, lowercase=True, device="cpu", verbatim=False, language="en")
    assert not ignored(caplog)
    ta.evaluate("folded", "cased.txt", uppercase=True, unit="letter", vocab=5)
    ta.load("folded", prune={"size": 5})
    ta.read_corpus("plain.txt", order=2)
    assert ignored(caplog) == ["uppercase", "unit", "vocab", "prune.size", "order"]


def test_a_sweep_with_configs_of_version_1_is_continued(cli, tmp_path):
    sweep = ["train", "-m", "method=linear", "order=2,3", "corpora.files=plain.txt", f"out={tmp_path / 'sweep'}"]
    cli(*sweep)
    shutil.rmtree(tmp_path / "sweep" / "1")
    path = tmp_path / "sweep" / "0" / "config.yaml"
    config = {key: value for key, value in yaml.safe_load(path.read_text()).items() if key not in TEXT_KEYS}
    config |= {"format_version": 1, "task": "lm", "verbatim": False, "lowercase": False, "strip_punctuation": False}
    config["subwords"]["encoding"] = "pieces"
    config["method"] = {"name": "linear", "weights": None}
    path.write_text(yaml.safe_dump(config))
    assert "kept: job 0" in cli(*sweep).err
