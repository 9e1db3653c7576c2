"""Models stored by earlier versions open with the same scores."""

import json
from pathlib import Path

import numpy as np
import pytest

import torchadapt as ta
from torchadapt.rerank.lists import NbestLists
from torchadapt.store import _KINDS

FILES = sorted(Path(__file__).parent.glob("fixtures/*/*.safetensors"))
SENTENCES = ["w0 w1 w2", "W3 unheard w1 w1", "w0/あん w1/い", "w2/う w0/あん w5/か", ""]


def outputs(model):
    if isinstance(model, ta.LanguageModel):
        return model.score(SENTENCES).tolist() + model.next_word(["w0 w1"])[0].tolist()
    lists = NbestLists("", ["u"], SENTENCES, -np.arange(5.0), np.array([0, 5]), [None])
    return model(model.batch(lists))[0].tolist() + (outputs(model.first_pass) if model.first_pass else [])


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_the_same_scores(path):
    expected = json.loads(path.with_name("outputs.json").read_text())[path.stem]
    assert outputs(ta.load(path, "cpu")) == pytest.approx(expected, abs=1e-4)


def test_every_kind_has_a_fixture():
    assert {ta.load(path, "cpu").kind for path in FILES} == set(_KINDS)
