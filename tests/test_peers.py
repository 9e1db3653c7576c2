"""Agreement with KenLM, and with figures measured with MITLM 0.4.2. Skipped without the tools or the data."""

from pathlib import Path

import pytest
import reference
from helpers import (
    as_corpus,
    assert_normalised,
    assert_same_entries,
    assert_same_figures,
    exported,
    lmplz,
    query,
    read_metrics,
    read_sentences,
    shared,
)

import torchadapt as ta


@pytest.fixture(scope="module")
def lecture():
    """Real text whose newest word occurs once, so that lmplz's irregular discount statistics make no difference."""
    return [*read_sentences(shared("lectures/cs-dev.jsonl.gz"))[:2000], ["the", "newest-word"]]


@pytest.mark.parametrize(("order", "cutoffs"), [(2, None), (3, None), (5, None), (3, [0, 1, 2])], ids=str)
def test_kn_equals_lmplz(lecture, tmp_path, order, cutoffs):
    options = ["--prune", *cutoffs] if cutoffs else []
    expected = reference.read_arpa(lmplz(lecture, order, tmp_path / "lmplz.arpa", *options))
    model = ta.adapt(corpora=[as_corpus(lecture)], method="kn", order=order, cutoffs=cutoffs).model
    assert_same_entries(exported(model, tmp_path), expected)


@pytest.mark.parametrize("cutoffs", [[0], [0, 1, 2], [1, 1]], ids=str)
def test_the_reference_equals_lmplz(lecture, tmp_path, cutoffs):
    arpa = lmplz(lecture, 3, tmp_path / "lmplz.arpa", "--prune", *cutoffs)
    expected, test = reference.read_arpa(arpa), read_sentences(shared("lectures/cs-test.jsonl.gz"))[:200]
    assert_same_entries(reference.kneser_ney(lecture, 3, cutoffs=cutoffs), expected, 1e-5)
    assert_same_figures(expected.evaluate(test), query(arpa, test))
    assert_normalised(expected)


def test_kn_reproduces_a_published_character_model(tmp_path):
    expected = reference.read_arpa(shared("arpa/torchaudio_kenlm_char.arpa"))
    model = ta.adapt(corpora=[as_corpus([list("foofoobar"), list("foobar")])], method="kn", order=5).model
    assert_same_entries(exported(model, tmp_path), expected)


@pytest.mark.parametrize("order", [2, 3, 4, 5, 6])
@pytest.mark.parametrize("method", ["kn", "linear"])
def test_query_gives_the_perplexity_in_metrics(cli, task, method, order):
    files = [f"corpora.files={task.background}", f"domain.train={task.train}", f"domain.test={task.test}"]
    cli("train", f"method={method}", f"order={order}", *files, "out=run")
    assert_normalised(reference.read_arpa("run/model.arpa"))
    assert_same_figures(read_metrics(Path("run"))["test"], query("run/model.arpa", read_sentences(task.test)), rel=5e-4)


@pytest.mark.parametrize("options", [{}, {"cutoffs": [0, 1]}, {"vocab": 50}, {"closed_vocab": True}], ids=str)
def test_query_agrees_on_a_mixture_with_an_lmplz_file(task, tmp_path, options):
    stock = lmplz(read_sentences(task.background), 4, tmp_path / "stock.arpa", "--discount_fallback")
    result = ta.adapt(corpora=[stock], train=task.train, dev=task.dev, test=task.test, method="linear", **options)
    assert_normalised(exported(result.model, tmp_path))
    assert_same_figures(result.metrics["test"], query(tmp_path / "exported.arpa", read_sentences(task.test)), rel=5e-4)


# Folder, corpora, train, dev, test, test OOV, and the test perplexity of MITLM's tuned linear mixture of trigrams.
TASKS = {
    "lectures": ("lectures", ["lectures", "textbook"], None, "cs-dev", "cs-test", 361, 105.30),
    "course": ("lectures", ["lectures"], "cs-adapt", "cs-tune", "cs-test", 707, 108.96),
    "genres": ("genres", ["written-*"], "spoken-train", "spoken-dev", "spoken-test", 127, 329.18),
    "estonian": ("estonian", ["written"], "web-train", "web-dev", "web-test", 1502, 1856.5),
}


@pytest.mark.parametrize("name", TASKS)
def test_linear_matches_mitlm(name):
    folder, corpora, train, dev, test, oov, mitlm = TASKS[name]

    def path(stem):
        return stem and str(shared(folder) / f"{stem}.jsonl.gz")

    result = ta.adapt(
        corpora=list(map(path, corpora)), train=path(train), dev=path(dev), test=path(test), method="linear"
    )
    assert result.metrics["test"]["oov"] == oov
    assert mitlm * 0.95 < result.metrics["test"]["perplexity"] <= mitlm * 1.005


def test_linear_from_two_lmplz_files(tmp_path):
    folder = shared("lectures")
    files = [
        lmplz(read_sentences(folder / f"{name}.jsonl.gz"), 3, tmp_path / f"{name}.arpa")
        for name in ("lectures", "textbook")
    ]
    result = ta.adapt(corpora=files, dev=folder / "cs-dev.jsonl.gz", test=folder / "cs-test.jsonl.gz", method="linear")
    assert result.metrics["test"]["oov"] == 361
    assert 100 < result.metrics["test"]["perplexity"] <= 105.7
