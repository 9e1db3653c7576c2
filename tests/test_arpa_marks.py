"""An ARPA file whose sentence marks are copied or missing is read, with a note."""

import pytest
from helpers import warnings_of, write

import torchadapt as ta

BEGIN, END, COPY = "0 <s> -0.25", "-0.5 </s> 0", "0 </s> -0.25"


def score(tmp_path, *marks):
    unigrams = ["-1 <unk> 0", *marks, "-0.4 a -0.1", "-0.7 b -0.2"]
    lines = ["\\data\\", f"ngram 1={len(unigrams)}", "ngram 2=1", "\\1-grams:", *unigrams, "\\2-grams:", "-0.3 a b"]
    return float(ta.load(write(tmp_path / "lm.arpa", "\n".join([*lines, "\\end\\\n"]))).score(["a b"])[0])


@pytest.mark.parametrize(
    ("marks", "expected", "notes"),
    [
        ([BEGIN, END], -0.25 - 0.4 - 0.3 - 0.2 - 0.5, 0),
        ([BEGIN, COPY, END], -0.25 - 0.4 - 0.3 - 0.2 - 0.5, 1),
        ([END, BEGIN, COPY, COPY], -0.25 - 0.4 - 0.3 - 0.2 - 0.5, 1),
        ([BEGIN, COPY], -0.25 - 0.4 - 0.3 - 0.2 - 1, 2),
        (["-0.5 <s> 0", END], -0.4 - 0.3 - 0.2 - 0.5, 0),
        ([END], -0.4 - 0.3 - 0.2 - 0.5, 1),
        ([], -0.4 - 0.3 - 0.2 - 1, 2),
    ],
)
def test_the_score_by_hand(tmp_path, caplog, marks, expected, notes):
    assert score(tmp_path, *marks) == pytest.approx(expected, abs=1e-5)
    assert len(warnings_of(caplog)) == notes


def test_two_end_marks_of_which_neither_is_a_copy_are_refused(tmp_path):
    with pytest.raises(ta.InputError, match="duplicate"):
        score(tmp_path, BEGIN, END, "-0.6 </s> 0")


def test_an_added_end_mark_is_not_held_against_the_files_sum(tmp_path, caplog):
    arpa = "\\data\\\nngram 1=3\n\\1-grams:\n-0.699 <unk>\n-0.301 a\n-0.523 b\n\\end\\\n"
    ta.adapt([write(tmp_path / "lm.arpa", arpa), write(tmp_path / "a.txt", "a b c\n")], method="linear", order=1)
    assert "lack </s>" in caplog.text
    assert "sum to one" not in caplog.text
