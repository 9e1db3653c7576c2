"""Any small corpus gives a normalised model with every method, and no file format changes a score."""

import pytest
from helpers import as_corpus, as_text, assert_normalised, exported, property_test, tiny_texts
from hypothesis import given, settings
from hypothesis import strategies as st

import torchadapt as ta

QUICK = {"search_rounds": 1, "iterations": 4}
METHODS = [
    *((name, {}) for name in ("kn", "linear", "count_merging", "gli", "ngram_weighting", "map", "fuzzy_map", "auto")),
    ("selection", {"fraction": 0.5, "unit": 2}),
    ("maxent", QUICK),
    ("maxent", QUICK | {"classes": [4], "class_history": True}),
]


@pytest.mark.parametrize(("method", "options"), METHODS, ids=str)
@settings(property_test, max_examples=10)
@given(tiny_texts, tiny_texts, st.integers(1, 4), st.booleans(), st.sampled_from([None, [0, 1]]))
def test_any_small_corpus(tmp_path_factory, method, options, general, own, order, closed, cutoffs):
    more = {"order": order, "closed_vocab": closed, "cutoffs": cutoffs, "vocab": 3 if closed else None}
    model = ta.adapt(as_corpus(general), as_corpus(own), method=method, options=options, **more).model
    folder, probe = tmp_path_factory.mktemp("any"), as_text([*general, *own, ["e", "zz", "a"]]).split("\n")
    assert (10 ** model.next_word(probe).double()).sum(1).tolist() == pytest.approx([1] * len(probe), abs=1e-4)
    ta.save(model, folder / "model.safetensors")
    assert ta.load(folder / "model.safetensors").score(probe).tolist() == model.score(probe).tolist()
    if isinstance(model, ta.BackoffModel):
        assert_normalised(exported(model, folder))
        assert ta.load(folder / "exported.arpa").score(probe).tolist() == pytest.approx(
            model.score(probe).tolist(), abs=1e-3
        )
