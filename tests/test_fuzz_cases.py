"""Inputs that once broke a reader. `fuzz/fuzz_parsers.py` looks for more."""

import pytest

import torchadapt
from torchadapt.rerank.read import read_nbest
from torchadapt.text.source import Source

# The context `a b` is missing, so it is scored through the back-off of `a`.
HUGE_BACKOFF = (
    "\\data\\\nngram 1=5\nngram 2=1\nngram 3=1\n\n"
    "\\1-grams:\n-1 <unk>\n-99 <s> -0.5\n-1 </s>\n-0.5 a {}\n-0.4 b -1\n\n"
    "\\2-grams:\n-0.2 a a 0.1\n\n\\3-grams:\n-0.1 a b a\n\n\\end\\\n"
)


@pytest.mark.parametrize("backoff", ["99", "1e30", "3e38"])
@pytest.mark.parametrize("prune", [{}, {"size": 6}])
def test_a_huge_backoff_gives_finite_scores(tmp_path, backoff, prune):
    path, sentences = tmp_path / "lm.arpa", ["a b a b", "a a"]
    path.write_text(HUGE_BACKOFF.format(backoff))
    assert torchadapt.load(path, "cpu").score(sentences).isfinite().all()
    model = torchadapt.adapt(path, method="linear", prune=prune, device="cpu").model
    assert model.score(sentences).isfinite().all()
    assert (10 ** model.next_word(["", "a", "a b"])).sum(1).tolist() == pytest.approx([1, 1, 1], abs=1e-4)
    torchadapt.save(model, tmp_path / "mixed.arpa")


def test_srilm_phones_of_one_frame_and_states_with_wrong_times_are_no_words(tmp_path):
    units = [("go", 0, 0.2), ("g", 0, 0.19), ("ow", 0.2, 0.2), ("ow-2", 0.3, 0.4), ("on", 0.21, 0.4)]
    path = tmp_path / "u1.nbest"
    path.write_text("NBestList2.0\n(-9)" + "".join(" {} ( st: {} et: {} g: 0 a: -1 )".format(*unit) for unit in units))
    assert read_nbest(Source(path)).texts == ["go on"]
