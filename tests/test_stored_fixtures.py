"""What earlier versions stored still serves: models give the same scores, and checkpoints and caches are used."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from causal_networks import use_hub_cache

import torchadapt as ta
from torchadapt.adaptation.stored_header import KINDS
from torchadapt.pretrained.causal import CausalModel
from torchadapt.rerank.lists import NbestLists
from torchadapt.text.terms import Term, read_terms

FILES = sorted(Path(__file__).parent.glob("fixtures/*/*.safetensors"))
FIRST = Path(__file__).parent / "fixtures" / "format-1"
SECOND, THIRD = FIRST.with_name("format-2"), FIRST.with_name("format-3")
CAUSAL = FIRST.with_name("format-3-causal")
PROSE = [
    "Dr. Işık sent the e-mail about PostgreSQL to the Ur-Quan on 3 May 1998.",
    "The café asked $4.50, or 12% more, at 5:30 pm.",
    "Am 2. Juni kamen 1.250 Gäste.",
    "今天天气很好",
]
SENTENCES = ["w0 w1 w2", "W3 unheard w1 w1", "w0/あん w1/い", "w2/う w0/あん w5/か", ""]


def outputs(model):
    if isinstance(model, CausalModel):
        return model.score(SENTENCES).tolist()
    if isinstance(model, ta.LanguageModel):
        return model.score(SENTENCES).tolist() + model.next_word(["w0 w1"])[0].tolist()
    lists = NbestLists("", ["u"], SENTENCES, -np.arange(5.0), np.array([0, 5]), [None])
    return model(model.batch(lists))[0].tolist() + (outputs(model.first_pass) if model.first_pass else [])


def finetuned(checkpoints):
    """Fine-tune the model in the Hub's cache of `CAUSAL`."""
    train, dev = (ta.Corpus.from_documents([text]) for text in ("w0 w1 w2\nW3, w1 w1\n" * 20, "w0 w1 w1"))
    keys = {"options": {"rank": 2, "learning_rate": 0.03}, "spoken": True, "checkpoints": checkpoints, "device": "cpu"}
    return ta.adapt("hf:example/tiny", train, dev, method="finetune", **keys).model


def prose_scores(model):
    return [scores.tolist() for scores in model.word_scores(PROSE)]


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_the_same_scores(path, monkeypatch):
    if path.parent == CAUSAL:
        pytest.importorskip("transformers", reason="the extra speech is not installed")
        use_hub_cache(monkeypatch, CAUSAL / "hub")
    expected = json.loads(path.with_name("outputs.json").read_text())[path.stem]
    assert outputs(ta.load(path, "cpu")) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("path", sorted(SECOND.glob("*.safetensors")), ids=lambda path: path.stem)
def test_text_goes_through_the_same_steps(path):
    expected = json.loads(path.with_name("prose.json").read_text())[path.stem]
    for scores, stored in zip(prose_scores(ta.load(path, "cpu")), expected, strict=True):
        assert scores == pytest.approx(stored, abs=1e-4)


def test_a_model_keeps_its_recogniser_weights_and_written_forms():
    speech = ta.load(SECOND / "speech.safetensors", "cpu").speech
    assert (speech.asr, speech.search) == ("facebook/wav2vec2-base-960h", {"weight": 1.25})
    assert ("ur quan", "Ur-Quan", 3) in speech.written


def test_a_model_keeps_its_terms_and_its_background():
    speech = ta.load(THIRD / "own_background.safetensors", "cpu").speech
    assert speech.terms[:2] == (Term("Kzer-Za", ("k zer za", "zerza"), 2), Term("C#"))
    assert Term("Ur-Quan", found=True) in speech.terms
    assert read_terms(THIRD / "terms.txt") == speech.terms
    expected = json.loads((THIRD / "outputs.json").read_text())["its_background"]
    assert outputs(speech.background) == pytest.approx(expected, abs=1e-4)
    assert ta.load(THIRD / "stock_background.safetensors", "cpu").speech.background == "stock:en"


def test_a_config_of_version_2_repeats_its_model(cli):
    shutil.copy(SECOND / "text.txt", "text.txt")
    cli("train", "--config-name", "config", "--config-dir", SECOND, "out=again")
    assert outputs(ta.load("again")) == pytest.approx(outputs(ta.load(SECOND / "spoken.safetensors")), abs=1e-4)


def test_every_kind_has_a_fixture():
    assert {ta.load(path, "cpu").kind for path in FILES} == set(KINDS)


def test_a_checkpoint_is_resumed(tmp_path, caplog):
    folder = shutil.copytree(FIRST / "checkpoints", tmp_path / "checkpoints")
    ta.adapt(FIRST / "text.txt", method="maxent", options={"tolerance": 1e-12}, checkpoints=folder, memory="8G")
    assert "Resuming" in caplog.text


def test_a_checkpoint_of_fine_tuning_is_resumed(tmp_path, caplog, monkeypatch):
    pytest.importorskip("transformers", reason="the extra speech is not installed")
    use_hub_cache(monkeypatch, CAUSAL / "hub")
    model = finetuned(shutil.copytree(CAUSAL / "checkpoints", tmp_path / "checkpoints"))
    assert "Resuming" in caplog.text
    assert outputs(model) == pytest.approx(outputs(ta.load(CAUSAL / "finetuned.safetensors", "cpu")), abs=1e-4)


def test_a_cache_is_used(tmp_path, caplog):
    folder = shutil.copytree(FIRST / "cache", tmp_path / "cache")
    keys = {"dev": ta.Corpus.from_documents(["w0 w1 w2"]), "method": "ngram_weighting"}
    kept, fresh = (ta.adapt(FIRST / "text.txt", cache=cache, **keys).model for cache in (folder, None))
    assert outputs(kept) == pytest.approx(outputs(fresh), abs=1e-4)
    assert "damaged" not in caplog.text
    assert len(list(folder.iterdir())) == len(list((FIRST / "cache").iterdir()))
