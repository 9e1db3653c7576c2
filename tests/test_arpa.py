import gzip
import random

import pytest
import reference
from helpers import assert_names_line, assert_normalised, assert_same_entries, exported, shared, warnings_of, write
from reference import BOS, EOS, UNK

import torchadapt as ta

TOY = """\\data\\
ngram 1=5
ngram 2=4
ngram 3=2

\\1-grams:
-0.7\t</s>
-99\t<s>\t-0.3
-1.2\t<unk>\t0
-0.5\ta\t-0.25
-0.6\tb\t-0.2

\\2-grams:
-0.31\t<s> a\t-0.1
-0.41\ta b\t-0.15
-0.51\tb </s>\t0
-0.61\tb a\t0

\\3-grams:
-0.22\t<s> a b
-0.33\ta b </s>

\\end\\
"""

SAMPLES = [
    "kaldi_0.1k_3gram_unpruned", "kaldi_input", "kaldi_missing_backoffs", "kaldi_unused_backoffs", "kaldi_yesno_task",
    "kaldilm_test", "kenlm_test", "kenlm_test_nounk", "kenlm_toy0", "kenlm_toy1", "mitlm_wl.a", "mitlm_wl.b",
    "pocketsphinx_100", "pocketsphinx_104", "pocketsphinx_turtle", "pocketsphinx_turtle.ug",
    "pyctcdecode_bugs_bunny_kenlm", "sphinx4_an4_spelling.bigram", "sphinx4_an4_spelling.flat_unigram",
    "sphinx4_hellongram.trigram", "torchaudio_kenlm", "torchaudio_kenlm_char",
]  # fmt: skip
MISSING_CONTEXT = {"kaldi_missing_backoffs", "kaldi_unused_backoffs", "sphinx4_hellongram.trigram"}


def assert_scores_like(model, expected):
    """Compare scores on listed n-grams and on random word strings. Everything from -90 down stands for zero."""
    rng = random.Random(0)
    grams = [[word for word in gram if word not in (BOS, EOS)] for gram in expected.logp]
    words = [word for word in expected.words if word not in (BOS, EOS)] + ["never-seen"]
    sentences = [gram for gram in rng.sample(grams, min(200, len(grams))) if gram]
    sentences += [rng.choices(words, k=rng.randint(1, 6)) for _ in range(50)]
    for bos in (True, False):
        for sentence, scores in zip(sentences, model.word_scores(list(map(" ".join, sentences)), bos=bos), strict=True):
            wanted = [max(score, -90) for score in expected.word_scores(sentence, bos=bos)]
            assert scores.clamp(min=-90).tolist() == pytest.approx(wanted, abs=1e-4), (sentence, bos)


def test_scores_worked_by_hand(tmp_path):
    scores = ta.load(write(tmp_path / "toy.arpa", TOY)).word_scores(["a b", "a b b x"])
    assert scores[0].tolist() == pytest.approx([-0.31, -0.22, -0.33], abs=1e-6)
    assert scores[1].tolist() == pytest.approx([-0.31, -0.22, -0.15 - 0.2 - 0.6, -0.2 - 1.2, -0.7], abs=1e-6)


HARMLESS = {
    "preamble": "This file starts at \\data\\ and stops at \\end\\.\nngram 1=9\n\n" + TOY,
    "crlf": TOY.replace("\n", "\r\n"),
    "spaces": TOY.replace("\t", "   "),
    "tabs": TOY.replace("a b", "a\t \tb"),
    "trailing-blanks": TOY.replace("\n", " \t\n").replace("\\data\\ \t", "\\data\\"),
    "no-final-newline": TOY.rstrip(),
    "no-blank-lines": TOY.replace("\n\n", "\n"),
    "many-blank-lines": TOY.replace("\n", "\n\n"),
    "blanks-around-equals": TOY.replace("=", " = "),
    "unsorted": TOY.replace("-0.22\t<s> a b\n-0.33\ta b </s>", "-0.33\ta b </s>\n-0.22\t<s> a b"),
    "upper-case-unk": TOY.replace(UNK, "<UNK>"),
    "bos-at-zero": TOY.replace("-99", "0"),
    "bos-at-minus-infinity": TOY.replace("-99", "-inf"),
    "exponents": TOY.replace("-0.25", "-2.5e-1").replace("-0.41", "-4.1E-01"),
    "back-off-on-eos": TOY.replace("-0.7\t</s>", "-0.7\t</s>\t-0.4"),
    "back-off-on-top-order": TOY.replace("<s> a b", "<s> a b\t0"),
    "absent-back-offs": TOY.replace("\t0\n", "\n"),
    "gzip": gzip.compress(TOY.encode()),
}


@pytest.mark.parametrize("name", HARMLESS)
def test_other_layouts_give_the_same_model(tmp_path, caplog, name):
    model = ta.load(write(tmp_path / ("a.arpa.gz" if name == "gzip" else "a.arpa"), HARMLESS[name]))
    assert not warnings_of(caplog)
    assert_same_entries(exported(model, tmp_path), reference.read_arpa(write(tmp_path / "toy.arpa", TOY)), 1e-6)


UNUSUAL = {
    "numbers-as-words": (TOY.replace("\ta", "\t-1.5").replace(" a", " -1.5").replace("b", "nan"), False),
    "no-unk": (TOY.replace("-1.2\t<unk>\t0\n", "").replace("1=5", "1=4"), False),
    "zero-probability": (TOY.replace("-0.61", "-inf"), False),
    "positive-back-off": (TOY.replace("-0.15", "0.15"), False),
    "missing-suffix": (TOY.replace("-0.51\tb </s>\t0\n", "").replace("2=4", "2=3"), False),
    "empty-top-order": (TOY.replace("-0.22\t<s> a b\n-0.33\ta b </s>\n", "").replace("3=2", "3=0"), False),
    "eos-then-bos": (TOY.replace("-0.61\tb a", "-0.61\t</s> <s>"), None),
    "missing-context": (TOY.replace("-0.33\ta b </s>", "-0.33\ta a b"), True),
    "count-too-low": (TOY.replace("2=4", "2=3"), True),
    "count-too-high": (TOY.replace("2=4", "2=9"), True),
}


@pytest.mark.parametrize("name", UNUSUAL)
def test_unusual_files_keep_their_scores(tmp_path, caplog, name):
    text, warns = UNUSUAL[name]
    path = write(tmp_path / "a.arpa", text)
    model = ta.load(path)
    assert warns in (None, bool(warnings_of(caplog)))
    assert_scores_like(model, reference.read_arpa(path))
    assert_scores_like(model, exported(model, tmp_path))


def test_positive_log_probability_is_clamped_with_a_warning(tmp_path, caplog):
    model = ta.load(write(tmp_path / "a.arpa", TOY.replace("-0.31", "0.31")))
    assert model.score(["a"], eos=False).item() == 0
    assert warnings_of(caplog)


@pytest.mark.parametrize("word", ["e\u0301", "x\u00a0y", "\x85", "x\x0by", "\x0c", "\u2028", '"', "#", "\\x", "日本"])
def test_words_are_never_changed(tmp_path, word):
    path = write(tmp_path / "a.arpa", TOY.replace("b", word))
    model = ta.load(path)
    assert word in model.vocabulary.words
    assert_same_entries(exported(model, tmp_path), reference.read_arpa(path))


@pytest.mark.parametrize("chunk", [16, 1 << 20])
@pytest.mark.parametrize(
    ("old", "new", "line"),
    [
        ("-0.41\ta b\t-0.15", "-0.41\ta", 15),
        ("-0.41\ta b\t-0.15", "-0.41\ta b a -0.15", 15),
        ("-0.41", "nan", 15),
        ("-0.15", "nan", 15),
        ("-0.41", "oops", 15),
        ("-0.61\tb a", "-0.61\ta b", 17),
        ("-1.2\t<unk>", "-1.2\t</s>", 9),
        ("<s> a b", "<s> a zebra", 20),
    ],
    ids=["few-fields", "many-fields", "nan", "nan-back-off", "no-number", "duplicate", "duplicate-word", "new-word"],
)
def test_malformed_entries_name_the_line(tmp_path, monkeypatch, old, new, line, chunk):
    path = write(tmp_path / "bad.arpa", TOY.replace(old, new))
    monkeypatch.setattr("torchadapt.text.stream.CHUNK_BYTES", chunk)
    with pytest.raises(ta.InputError) as caught:
        ta.load(path)
    assert_names_line(caught.value, path, line)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (TOY.replace("\\data\\\n", ""), "\\data\\"),
        (TOY.replace("\\end\\\n", ""), "\\end\\"),
        (TOY.replace(BOS, "c", 1), BOS),
        (TOY.replace(EOS, "c", 1), EOS),
        (b"mmap lm http://kheafield.com/code format version 5\n\0\xff\xfe", "KenLM"),
        ("iARPA\n\n" + TOY, "IRSTLM"),
        (b"blmt 3 5 4 2\n\0\xff", "IRSTLM"),
        ("", "empty"),
    ],
    ids=["no-data", "no-end", "no-bos", "no-eos", "kenlm-binary", "iarpa", "blmt", "nothing"],
)
def test_refusals_name_the_cause(tmp_path, content, cause):
    with pytest.raises(ta.InputError) as caught:
        ta.load(write(tmp_path / "bad.arpa", content))
    assert "bad.arpa" in str(caught.value)
    assert cause in str(caught.value).replace(str(tmp_path), "")


def test_round_trip_at_any_block_size(adapted, tmp_path, monkeypatch):
    expected = exported(adapted.model, tmp_path)
    monkeypatch.setattr("torchadapt.scale.columns.BLOCK_ROWS", 53)
    monkeypatch.setattr("torchadapt.text.stream.CHUNK_BYTES", 999)
    ta.save(adapted.model, tmp_path / "a.arpa.gz")
    assert gzip.decompress((tmp_path / "a.arpa.gz").read_bytes()) == (tmp_path / "exported.arpa").read_bytes()
    assert_same_entries(exported(ta.load(tmp_path / "a.arpa.gz"), tmp_path), expected, 1e-5)


@pytest.mark.parametrize("name", SAMPLES)
def test_samples_are_accepted(tmp_path, caplog, name):
    path = shared(f"arpa/{name}.arpa")
    model = ta.load(path)
    if name in MISSING_CONTEXT:
        assert any("context" in message for message in warnings_of(caplog))
    assert_scores_like(model, reference.read_arpa(path))
    assert_scores_like(model, exported(model, tmp_path))


@pytest.mark.parametrize("name", SAMPLES)
def test_samples_adapt_to_a_normalised_model(task, tmp_path, name):
    result = ta.adapt(
        corpora=[shared(f"arpa/{name}.arpa")], train=task.dev, method="linear", options={"weights": [0.5, 0.5]}
    )
    assert_normalised(exported(result.model, tmp_path))


def test_sample_without_bos_gets_a_note(caplog):
    ta.load(shared("arpa/kaldi_missing_bos.arpa"))
    assert "lack <s>" in caplog.text


def test_every_sample_is_tested():
    assert {path.stem for path in shared("arpa").glob("*.arpa")} == {*SAMPLES, "kaldi_missing_bos"}


@pytest.mark.parametrize(
    ("name", "text", "bos", "last_scores"),
    [
        ("kenlm_test", "looking on a little", True, [-0.484652, -0.348837, -0.0155266, -0.00306122]),
        (
            "kenlm_test",
            "looking on a little the biarritz zz more .",
            True,
            [-4.04005, -1.9889, -2.29666, -21.20632, -0.51363],
        ),
        ("kenlm_test", "also would consider higher looking", False, [-1.687872, -2, -3, -4, -5]),
        ("kenlm_test_nounk", "zz", False, [-100]),
        ("pocketsphinx_100", "sphinxtrain", False, [-2.7884]),
        ("pocketsphinx_100", "david huggins daines", False, [-0.0361, -0.4104]),
        ("pocketsphinx_turtle.ug", "BACKWARD", False, [-2.3020]),
    ],
)
def test_word_scores_that_the_origins_assert(name, text, bos, last_scores):
    (scores,) = ta.load(shared(f"arpa/{name}.arpa")).word_scores([text], bos=bos, eos=False)
    assert scores.tolist()[-len(last_scores) :] == pytest.approx(last_scores, abs=2e-4)


@pytest.mark.parametrize(
    ("name", "totals"),
    [
        ("kenlm_test", {"looking on a little the biarritz zz more .": -30.916813}),
        ("kaldi_input", {"b b b a": -25.7384, "a b": -1.89388}),
        # Its origin gives -5.73036 for "b d", with d's back-off in place of its probability. This is KenLM's score.
        ("kaldilm_test", {"a b": -2.0894812, "b d": -5.270967}),
    ],
)
def test_sentence_scores_that_the_origins_assert(name, totals):
    assert ta.load(shared(f"arpa/{name}.arpa")).score(list(totals)).tolist() == pytest.approx(
        list(totals.values()), abs=1e-4
    )


def test_perplexities_that_kenlm_prints():
    text = ta.Corpus.from_documents(["looking on a little the biarritz zz more ."])
    figures = ta.evaluate(ta.load(shared("arpa/kenlm_test.arpa")), text)
    assert (figures["oov"], figures["tokens"]) == (1, 10)
    assert (figures["perplexity"], figures["perplexity_with_oov"]) == pytest.approx((1513.62, 1235.04), rel=1e-4)
