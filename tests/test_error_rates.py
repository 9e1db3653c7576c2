"""Error rates and significance tests, against plain implementations, SciPy and NIST's scoring toolkit."""

import gzip
import itertools
import json
import random
import re
import shutil
import tracemalloc

import numpy as np
import pytest
from helpers import property_test, run_peer, shared, write
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from torchadapt.metrics.error_rate import distances, error_fields
from torchadapt.metrics.significance import compare_log_probabilities, compare_transcripts

UNITS = ("word", "character", "letter")
P_VALUES = ("t_test_p", "wilcoxon_p", "matched_pairs_p")
texts = st.text("ab語\u3000  ", max_size=12)


def read_lists(name):
    lines = gzip.decompress(shared(f"nbest/librispeech-{name}.jsonl.gz").read_bytes()).splitlines()
    rows = [json.loads(line) for line in lines]
    return [[hypothesis["text"] for hypothesis in row["hyps"]] for row in rows], [row["ref"] for row in rows]


def plain_units(text, unit):
    words = re.findall("[^ ]+", text)
    return {"word": words, "character": " ".join(words), "letter": "".join(words)}[unit]


def plain_distance(one, other):
    row = list(range(len(other) + 1))
    for i, item in enumerate(one, 1):
        above, row = row, [i]
        for j, against in enumerate(other):
            row.append(min(above[j] + (item != against), above[j + 1] + 1, row[j] + 1))
    return row[-1]


def assert_plain_json(result):
    assert repr(json.loads(json.dumps(result, allow_nan=False))) == repr(result)


def sc_stats(folder, first, second, references):
    """The segments, z and verdict at 5% of NIST's matched-pairs test. Skips the test where it is absent."""
    sctk = shutil.which("sctk") or pytest.skip("needs `sctk`, NIST's scoring toolkit as Debian packages it")
    for name, lines in {"first": first, "second": second, "references": references}.items():
        write(folder / name, "".join(f"{line} (s_{number})\n" for number, line in enumerate(lines)))
    sclite = [sctk, "sclite", "-r", folder / "references", "trn", "-i", "spu_id", "-s", "-f", "0"]
    alignments = b"".join(
        run_peer([*sclite, "-h", folder / name, "trn", name, "-o", "sgml", "stdout"], "")
        for name in ("first", "second")
    )
    report = run_peer([sctk, "sc_stats", "-p", "-t", "mapsswe", "-v", "-n", "-"], alignments.decode())
    found = re.search(rb"\(# segs: *(\d+)\).*\(Z Stat: *(\S+)\) \(Stat Diff: *(\w+)\)", report)
    assert found, report[-2000:]
    return int(found[1]), float(found[2]), found[3] == b"Yes"


def assert_agrees_with_sc_stats(folder, *systems):
    segments, z, significant = sc_stats(folder, *systems)
    result = compare_transcripts(*systems, "word")
    assert result["matched_pairs_segments"] == segments
    assert result["matched_pairs_z"] == pytest.approx(z, abs=0.00051)
    assert result["matched_pairs_p"] == pytest.approx(2 * stats.norm.sf(abs(z)), abs=0.001)
    assert (result["matched_pairs_p"] < 0.05) == significant
    return significant


@property_test
@given(st.lists(st.tuples(texts, texts), max_size=6))
@pytest.mark.parametrize("unit", UNITS)
def test_counts_equal_a_plain_edit_distance(unit, pairs):
    hypotheses, references = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
    expected = [plain_distance(plain_units(one, unit), plain_units(other, unit)) for one, other in pairs]
    assert distances(hypotheses, references, unit).tolist() == expected
    fields = error_fields(hypotheses, references, unit)
    assert fields["errors"] == fields["substitutions"] + fields["insertions"] + fields["deletions"] == sum(expected)
    length = fields["reference_length"] + fields["insertions"] - fields["deletions"]
    assert length == sum(len(plain_units(text, unit)) for text in hypotheses)
    assert_plain_json(fields)


@pytest.mark.parametrize(("unit", "rate"), [("word", 2 / 2), ("character", 1 / 9), ("letter", 0)])
def test_units_differ_in_how_they_count_spaces(unit, rate):
    assert error_fields(["icecream"], ["ice cream"], unit)["error_rate"] == rate


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="2 hypotheses cannot be paired with 1"):
        compare_transcripts(["a"], ["a", "b"], ["a"], "word")
    with pytest.raises(ValueError, match="unknown error unit 'words'"):
        error_fields(["a"], ["a"], "words")
    with pytest.raises(ValueError, match="shapes"):
        compare_log_probabilities(np.zeros(2), np.zeros(1), np.ones(2))
    with pytest.raises(ValueError, match="not finite"):
        compare_log_probabilities(np.array([-np.inf]), np.zeros(1), np.ones(1))


@pytest.mark.parametrize(
    ("name", "words", "first_pass", "oracle"),
    [
        ("clean-train", 43923, 2621, 1729),
        ("clean-dev", 10479, 708, 468),
        ("clean-test", 52576, 3376, 2195),
        ("other-train", 40937, 6627, 5133),
        ("other-dev", 10011, 1914, 1499),
        ("other-test", 52343, 8917, 6913),
    ],
)
def test_librispeech_error_counts(name, words, first_pass, oracle):
    lists, references = read_lists(name)
    fields = error_fields([texts[0] for texts in lists], references, "word")
    assert (fields["reference_length"], fields["errors"]) == (words, first_pass)
    repeated = [reference for reference in references for _ in range(10)]
    errors = distances(list(itertools.chain(*lists)), repeated, "word").reshape(-1, 10)
    assert (errors[:, 0].sum(), errors.min(axis=1).sum()) == (first_pass, oracle)


@pytest.mark.parametrize(
    ("name", "ranks", "significant"),
    [("clean-test", (0, 1), True), ("other-test", (0, 1), True), ("other-dev", (7, 8), False)],
)
def test_matched_pairs_equals_sc_stats_on_librispeech(tmp_path, name, ranks, significant):
    lists, references = read_lists(name)
    first, second = ([texts[rank] for texts in lists] for rank in ranks)
    assert assert_agrees_with_sc_stats(tmp_path, first, second, references) == significant


def test_matched_pairs_equals_sc_stats_where_alignments_tie(tmp_path):
    draw = random.Random(0)
    systems = [[" ".join(draw.choices("ab", k=draw.randint(0, 14))) for _ in range(500)] for _ in range(3)]
    assert_agrees_with_sc_stats(tmp_path, *systems)


def test_matched_pairs_without_spread_equals_sc_stats(tmp_path):
    assert not assert_agrees_with_sc_stats(tmp_path, ["a x c"] * 4, ["a b c"] * 4, ["a b c"] * 4)


def test_sentence_tests_equal_scipy():
    first, second = np.random.default_rng(0).binomial(10, [[0.2], [0.22]], (2, 400))
    systems = [["x" * count + "a" * (10 - count) for count in errors] for errors in (first, second)]
    result = compare_transcripts(*systems, ["a" * 10] * 400, "letter")
    assert result["difference"] == (first - second).sum() / 4000
    assert result["t_test_p"] == pytest.approx(stats.ttest_rel(first, second).pvalue)
    assert result["wilcoxon_p"] == pytest.approx(stats.wilcoxon(first, second).pvalue)
    expected = stats.norm.interval(0.95, result["difference"], stats.sem(first - second) / 10)
    assert result["bootstrap_interval"] == pytest.approx(expected, abs=0.002)
    assert result == compare_transcripts(*systems, ["a" * 10] * 400, "letter")
    assert result != compare_transcripts(*systems, ["a" * 10] * 400, "letter", seed=1)


def test_wilcoxon_is_exact_for_few_sentences_with_ties():
    differences = np.array([1, 1, -1, 2, 2, 3, -2, 4, 1])
    ranks = stats.rankdata(abs(differences))
    sums = np.array(list(itertools.product((-1, 1), repeat=len(ranks)))) @ ranks
    result = compare_log_probabilities(differences - 9, np.full(9, -9), np.ones(9))
    assert result["wilcoxon_p"] == pytest.approx(np.mean(abs(sums) >= abs(np.sign(differences) @ ranks)))


@pytest.mark.filterwarnings("error")
@property_test
@given(st.lists(st.tuples(texts, texts, texts), max_size=4), st.sampled_from(UNITS))
def test_comparisons_are_finite_and_symmetric(rows, unit):
    first, second, references = ([row[column] for row in rows] for column in range(3))
    for truth in (references, [""] * len(rows)):
        forward, backward, same = (
            compare_transcripts(*pair, truth, unit) for pair in ((first, second), (second, first), (first, first))
        )
        assert_plain_json(forward)
        assert_plain_json(same)
        assert all(0 <= forward[key] == backward[key] <= 1 == same[key] for key in P_VALUES)
        assert forward["difference"] == -backward["difference"]
        assert same["bootstrap_interval"] == [0, 0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", [[], [0], [-3], [-3, -3], [-1e4, -2e4]])
def test_log_probability_comparisons_are_finite(values):
    assert_plain_json(compare_log_probabilities(np.array(values), np.zeros(len(values)), np.ones(len(values))))


def test_perplexity_ratio_in_bounded_memory():
    draw = np.random.default_rng(0)
    tokens = draw.integers(1, 30, 10_000)
    second = -2.0 * tokens
    first = second + np.log10(2) * tokens + draw.normal(size=len(tokens))
    tracemalloc.start()
    result = compare_log_probabilities(first, second, tokens)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    low, high = result["bootstrap_interval"]
    assert 0.49 < low < result["perplexity_ratio"] < high < 0.51
    assert max(result["t_test_p"], result["wilcoxon_p"]) < 1e-9
    assert peak < 10e6
