"""The key `asr` of `train` is stored with the run, brings a background, and fits text to the recogniser's labels."""

import json
import string
from pathlib import Path

import pytest
import yaml
from helpers import warnings_of, write
from safetensors import safe_open

import torchadapt as ta
from torchadapt.models.speech_settings import SpeechSettings

PROSE = 'Hello, World! It’s a "real-time" test.\nPlan B. is well-known -- to Ur-Quan\'s e-mail.\n'
STOCK_WORDS = "hello world it's a real-time real time test plan b. b is to"


def recogniser(folder, more=""):
    """Write the JSON files of a CTC model, which are all that training reads."""
    labels = ["<pad>", "<not-a-word>", "|", "'", *string.ascii_uppercase, *more]
    folder.mkdir()
    write(folder / "config.json", json.dumps({"architectures": ["Wav2Vec2ForCTC"], "vocab_size": len(labels)}))
    write(folder / "vocab.json", json.dumps({label: place for place, label in enumerate(labels)}))
    write(folder / "preprocessor_config.json", "{}")
    return str(folder)


def unigram_model(path, text):
    ta.save(ta.adapt(write(path.with_suffix(".txt"), text + "\n"), method="kn", order=1, device="cpu").model, path)
    return path


@pytest.fixture
def asr(tmp_path):
    return recogniser(tmp_path / "asr")


@pytest.fixture
def prose(tmp_path):
    return write(tmp_path / "prose.txt", PROSE)


@pytest.fixture(autouse=True)
def small_stock(tmp_path, monkeypatch):
    stock = unigram_model(tmp_path / "stock.arpa", STOCK_WORDS)
    monkeypatch.setattr("torchadapt.text.source.stock_file", lambda entry: stock)


def adapted(*corpora, **keys):
    return ta.adapt(corpora, **{"method": "linear", "device": "cpu"} | keys)


def tokens(model, text=PROSE):
    lines = model.text.split(text.encode())
    return " ".join(lines.words[word].as_py() for word in lines.ids)


def test_prose_is_spelt_as_the_labels_allow(asr, prose):
    result = adapted(train=prose, asr=asr)
    assert result.metrics["parameters"]["components"] == ["stock:en", str(prose)]
    expected = "hello world it's a real time test plan b is well known to ur quan's e mail"
    assert tokens(result.model) == expected
    assert set(result.model.vocabulary.words[3:]) == {*expected.split(), *STOCK_WORDS.split()}


@pytest.mark.parametrize("method", ["linear", "kn"])
def test_labels_with_a_hyphen_keep_hyphenated_words(tmp_path, prose, method):
    ta.save(
        adapted(train=prose, asr=recogniser(tmp_path / "hyphen", "-"), method=method).model, tmp_path / "m.safetensors"
    )
    model = ta.load(tmp_path / "m.safetensors")
    assert tokens(model) == "hello world it's a real-time test plan b is well-known to ur-quan's e-mail"
    assert "well-known" in model.vocabulary.words


def test_the_case_is_that_of_the_background(tmp_path, asr, prose, caplog):
    model = adapted(unigram_model(tmp_path / "upper.arpa", STOCK_WORDS.upper()), train=prose, asr=asr).model
    assert {"HELLO", "KNOWN"} < set(model.vocabulary.words)
    assert not any("case=" in message for message in warnings_of(caplog))


def test_keys_on_text_win(asr, prose):
    model = adapted(train=prose, asr=asr, method="kn", spoken=False).model
    assert "Hello," in model.vocabulary.words


def test_a_language_without_a_stock_model_has_only_its_text(asr, prose, caplog):
    assert "real-time" not in adapted(train=prose, asr=asr, language="sw").model.vocabulary.words
    assert any("no stock model for language=sw" in message for message in warnings_of(caplog))
    with pytest.raises(ta.InputError, match="no stock model for language=sw"):
        adapted(asr=asr, language="sw")


def test_the_key_alone_makes_a_run_that_names_the_folder_in_full(cli):
    folder = recogniser(Path.cwd() / "my (asr)")
    assert "demo" not in cli("train", "asr=my (asr)", "out=run").err
    assert yaml.safe_load(Path("run/config.yaml").read_text())["asr"] == folder
    for path in ("run", "run/model.arpa"):
        model = ta.load(path)
        assert model.speech == SpeechSettings(folder)
        assert set(model.vocabulary.words[3:]) == set(STOCK_WORDS.split())


def test_a_hub_name_is_stored_as_it_is(asr, cli, monkeypatch):
    monkeypatch.setattr("torchadapt.pretrained.description.settings_folder", lambda *_: Path(asr))
    cli("train", "asr=maker/model", "out=run")
    assert yaml.safe_load(Path("run/config.yaml").read_text())["asr"] == ta.load("run").speech.asr == "maker/model"


def test_a_run_passes_on_its_recogniser_but_not_its_weights(tmp_path, asr, prose):
    model, path = adapted(train=prose, asr=asr).model, tmp_path / "first.safetensors"
    model.speech = SpeechSettings(asr, {"weight": 0.7})
    ta.save(model, path)
    assert ta.load(path).speech == model.speech
    with safe_open(path, "pt") as file:
        assert file.metadata()["format_version"] == "2"
    second = adapted(path, train=prose).model
    assert (second.speech.asr, second.speech.search) == (asr, {})
    assert tokens(second) == tokens(model)
    other = recogniser(tmp_path / "other")
    assert adapted(path, train=prose, asr=other).model.speech.asr == other


def test_a_wrong_recogniser_is_refused_before_text_is_read(tmp_path):
    with pytest.raises(ta.InputError, match=r"has no config\.json"):
        adapted(train=write(tmp_path / "bad.txt", "one </s> <s> two"), asr=str(tmp_path))
