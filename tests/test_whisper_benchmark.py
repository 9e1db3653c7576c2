"""The scores behind the published figures on Whisper are checked here, on examples that were counted by hand."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

scores = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "benchmarks" / "whisper_scores.py")))

GRAMMAR = """
context:
  slots:
    size: [medium, twelve ounce]
    roast: [medium roast]
    drink: [tea, iced tea]
"""


@pytest.mark.parametrize(
    ("transcript", "label", "is_accepted"),
    [
        ("A 12oz. iced-tea!", {"size": "twelve ounce", "drink": "iced tea"}, True),
        ("A 12 oz tea", {"size": "twelve ounce"}, True),
        ("A medium medium roast", {"size": "medium", "roast": "medium roast"}, True),
        ("A medium roast", {"size": "medium"}, False),
        ("An iced tea", {"drink": "tea"}, False),
        ("A tea, an iced tea", {"drink": "iced tea"}, False),
        ("Steam it", {"drink": "tea"}, False),
    ],
)
def test_an_order_is_accepted_if_every_labelled_slot_has_its_value(tmp_path, transcript, label, is_accepted):
    (grammar := tmp_path / "grammar.yaml").write_text(GRAMMAR, "utf-8")
    assert scores.Menu.read(grammar).accepted(scores.spoken([transcript]), [label]).tolist() == [is_accepted]


def test_a_rare_word_is_right_only_in_its_place():
    references = ["the vorn met a vorn", "vorn is what we saw", "no name"]
    transcripts = ["the vorn met a horn", "born is what we saw vorn", "no vorn"]
    assert scores.words_right(transcripts, references, {"vorn"}) == (1, 3)
