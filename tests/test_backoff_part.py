"""A model with classes has a back-off part, which a first pass searches with."""

import json
from pathlib import Path

import pytest
import torch
from helpers import read_sentences, write
from test_stored_fixtures import THIRD, outputs
from test_train_terms import whisper

import torchadapt as ta

RELEASED = Path(__file__).parent / "fixtures" / "format-1"
MODEL_M = {"classes": [6], "class_history": True, "tune": False}
HISTORIES = ["", "w0", "w0 w1", "w5 w3", "unheard w2", "w1 unheard"]


def assert_normalised(model):
    assert (10 ** model.next_word(HISTORIES).double()).sum(1).tolist() == pytest.approx([1] * len(HISTORIES), abs=1e-4)


@pytest.mark.parametrize(
    "keys", [{}, {"order": 1}, {"order": 4}, {"cutoffs": [0, 1, 1]}, {"closed_vocab": True}], ids=str
)
def test_the_part_agrees_with_the_model_on_the_ngrams_of_the_text(task, keys):
    model = ta.adapt(task.train, method="maxent", options=MODEL_M, **keys).model
    part, text = model.backoff_part(), [" ".join(words) for words in read_sentences(task.train)[:20]]
    assert isinstance(part, ta.BackoffModel) and part.backoff_part() is part
    assert_normalised(part)
    if "cutoffs" not in keys:
        assert part.score(text).tolist() == pytest.approx(model.score(text).tolist(), abs=1e-3)


@pytest.mark.parametrize("name", ["class_maxent", "mixture"])
def test_a_released_model_has_a_part(name):
    part = ta.load(RELEASED / f"{name}.safetensors", "cpu").backoff_part()
    assert isinstance(part, ta.BackoffModel)
    assert_normalised(part)


@pytest.mark.parametrize("domains", ["joint", "interpolated"])
def test_the_stored_part_has_the_terms_and_the_search_keys(task, tmp_path, domains):
    keys = {"terms": write(tmp_path / "terms.txt", "zoq fot pik\n"), "search": {"weight": 0.7}}
    options = MODEL_M | {"domains": domains, "iterations": 3}
    model = ta.adapt(task.other, task.train, method="maxent", options=options, **keys).model
    ta.save(model, tmp_path / "model.safetensors")
    part = ta.load(tmp_path / "model.safetensors", "cpu").backoff_part()
    assert part.speech.search == {"weight": 0.7} and part.speech.terms[0].written == "zoq fot pik"
    assert part.word_scores(["zoq fot pik"])[0][2] > -1
    assert model.score(["zoq fot pik"]).item() > part.score(["zoq fot pik"]).item() - 2.1  # The second pass keeps it.
    assert torch.equal(part.next_word(HISTORIES), model.backoff_part().next_word(HISTORIES).cpu())


def test_a_stored_part_is_read_and_not_derived():
    expected = json.loads((THIRD / "outputs.json").read_text())["its_backoff_part"]
    model = ta.load(THIRD / "backoff_part.safetensors", "cpu")
    assert model.kept_part and outputs(model.backoff_part()) == pytest.approx(expected, abs=1e-4)


def test_the_part_has_the_background_for_whisper(task, tmp_path):
    options, asr = MODEL_M | {"iterations": 3}, whisper(tmp_path / "whisper")
    model = ta.adapt(task.other, task.train, method="maxent", options=options, asr=asr, spoken=False).model
    ta.save(model, tmp_path / "model.safetensors")
    part = ta.load(tmp_path / "model.safetensors", "cpu").backoff_part()
    assert part.speech.asr == asr and isinstance(part.speech.background, ta.BackoffModel)
