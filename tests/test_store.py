import pytest
import torch
from helpers import assert_same_entries, exported, write
from safetensors import safe_open
from safetensors.torch import load_file, save_file

import torchadapt as ta

SENTENCES = ["w0 w1 w2", "w3 never-seen w0 d2w4", "w1"]


@pytest.fixture
def stored(adapted, tmp_path):
    ta.save(adapted.model, tmp_path / "model.safetensors")
    return tmp_path / "model.safetensors"


def header(path):
    with safe_open(path, "pt") as file:
        return file.metadata()


def test_round_trip_is_exact(adapted, stored, tmp_path):
    model = ta.load(stored, device="cpu")
    assert (model.order, model.vocabulary.words) == (adapted.model.order, adapted.model.vocabulary.words)
    assert torch.equal(model.score(SENTENCES), adapted.model.score(SENTENCES))
    assert_same_entries(exported(model, tmp_path), exported(adapted.model, tmp_path), 0)


def test_header(stored):
    assert header(stored).items() >= {"format_version": "1", "kind": "backoff"}.items()


def test_block_size_changes_nothing(adapted, stored, tmp_path, monkeypatch):
    monkeypatch.setattr("torchadapt.scale.columns.BLOCK_ROWS", 7)
    ta.save(adapted.model, tmp_path / "blocks.safetensors")
    torch.testing.assert_close(load_file(tmp_path / "blocks.safetensors"), load_file(stored), rtol=0, atol=0)


@pytest.mark.parametrize("options", [{"order": 1}, {"order": 7}, {"closed_vocab": True}, {"verbatim": True}], ids=str)
def test_unusual_models_round_trip(tmp_path, options):
    text = write(tmp_path / "a.txt", '日本 "x" \\ e\u0301\na\u2028b \x85 😀\n')
    model = ta.adapt(corpora=[text], method="kn", **options).model
    ta.save(model, tmp_path / "a.safetensors")
    assert_same_entries(exported(ta.load(tmp_path / "a.safetensors"), tmp_path), exported(model, tmp_path), 0)


@pytest.mark.parametrize(("verbatim", "tokens", "oov"), [(False, 5, 0), (True, 4, 1)])
def test_text_settings_travel_with_the_model(tmp_path, verbatim, tokens, oov):
    train = write(tmp_path / "train.txt", "e\u0301 a\u00a0b\n")
    ta.save(ta.adapt(corpora=[train], method="kn", verbatim=verbatim).model, tmp_path / "a.safetensors")
    model, sentence = ta.load(tmp_path / "a.safetensors"), "e\u0301 é a\u00a0b"
    figures = ta.evaluate(model, write(tmp_path / "test.txt", sentence + "\n"))
    assert (figures["tokens"], figures["oov"]) == (tokens, oov)
    assert len(model.word_scores([sentence])[0]) == tokens


@pytest.mark.parametrize(("key", "value"), [("format_version", "999"), ("kind", "hologram")])
def test_a_file_from_the_future_is_refused(stored, tmp_path, key, value):
    save_file(load_file(stored), tmp_path / "future.safetensors", {**header(stored), key: value})
    with pytest.raises(ta.InputError, match=value):
        ta.load(tmp_path / "future.safetensors")


@pytest.mark.parametrize(
    "name", ["foreign.safetensors", "cut.safetensors", "empty.safetensors", "absent.safetensors", "folder"]
)
def test_unusable_files_are_named(stored, tmp_path, name):
    save_file({"weight": torch.zeros(2)}, tmp_path / "foreign.safetensors")
    write(tmp_path / "cut.safetensors", stored.read_bytes()[:-100])
    write(tmp_path / "empty.safetensors", b"")
    (tmp_path / "folder").mkdir()
    with pytest.raises(ta.InputError, match=name):
        ta.load(tmp_path / name)
