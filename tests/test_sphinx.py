"""Sphinx binary models and `stock:en` are held against pocketsphinx, which also writes the small ones."""

import gzip
import math
import random
from pathlib import Path

import pytest
import yaml
from helpers import as_corpus, make_documents, read_metrics, sentences_of, write

import torchadapt as ta
from torchadapt.adaptation.model_files import read_listing
from torchadapt.text.source import Source, find_files

pocketsphinx = pytest.importorskip("pocketsphinx", reason="pocketsphinx is not installed")

TRAIN, TEST = (sentences_of(make_documents(seed, documents=4)) for seed in (1, 2))


def compiled(folder, order, sentences=TRAIN):
    arpa, binary = folder / f"{order}.arpa", folder / f"{order}.lm.bin"
    ta.save(ta.adapt(as_corpus(sentences), method="kn", order=order, device="cpu").model, arpa)
    pocketsphinx.NGramModel.readfile(str(arpa)).write(str(binary), pocketsphinx.NGramModel.str_to_type("bin"))
    return binary


@pytest.fixture(scope="module")
def trigram(tmp_path_factory):
    return compiled(tmp_path_factory.mktemp("sphinx"), 3)


@pytest.fixture
def small_stock(trigram, monkeypatch):
    monkeypatch.setattr("torchadapt.text.source.stock_file", lambda entry: trigram)


def assert_scores_as_pocketsphinx(entry, sentences):
    model, peer = ta.load(entry, "cpu"), pocketsphinx.NGramModel.readfile(str(find_files(str(entry))[0]))
    for sentence, scores in zip(sentences, model.word_scores(list(map(" ".join, sentences))), strict=True):
        # At order 5, pocketsphinx backs off wrongly from a short history. Padding changes no true score.
        words = ["<s>"] * model.order + [*sentence, "</s>"]
        ngrams = [words[end::-1][: model.order] for end in range(model.order, len(words))]
        expected = [peer.prob(ngram) * math.log10(1.0001) for ngram in ngrams]
        assert scores.tolist() == pytest.approx(expected, abs=1e-4)  # pocketsphinx gives whole multiples of 4e-5.


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
def test_any_order_scores_as_in_pocketsphinx(tmp_path, order):
    known = {word for sentence in TRAIN for word in sentence}
    unseen = [sentence for sentence in TEST if known.issuperset(sentence)]
    assert len(unseen) > 10
    assert_scores_as_pocketsphinx(compiled(tmp_path, order), TRAIN + unseen)
    lines = list(map(" ".join, unseen))
    binary, source = (ta.load(tmp_path / f"{order}.{kind}", "cpu").score(lines) for kind in ("lm.bin", "arpa"))
    assert binary.tolist() == pytest.approx(source.tolist(), abs=1e-3)


def test_the_stock_model_scores_as_in_pocketsphinx():
    sentences = ["hello there how are you", "the zebra isn't in real-time", "a lot of the aardvark zulu people"]
    assert_scores_as_pocketsphinx("stock:en", [sentence.split() for sentence in sentences])


def test_a_compressed_file_with_accents_is_read(tmp_path):
    packed = gzip.compress(compiled(tmp_path, 2, [["café", "日本"], ["日本"]]).read_bytes())
    assert {"café", "日本"} < set(ta.load(write(tmp_path / "model.gz", packed), "cpu").vocabulary.words)


def test_a_file_that_is_cut_short_is_refused(trigram, tmp_path):
    data = trigram.read_bytes()
    for size in (19, 20, 25, 1000, len(data) - 3000, len(data) - 100, len(data) - 1):
        with pytest.raises(ta.InputError, match=r"cut\.bin: .* cut short or damaged"):
            ta.load(write(tmp_path / "cut.bin", data[:size]), "cpu")


def test_changed_bytes_give_a_model_or_a_message(trigram, tmp_path):
    data, draw, refused = trigram.read_bytes(), random.Random(0), 0
    after_tables = 36 + 3 * 4 * 2**16
    for place in [*range(19, 32), *draw.sample(range(after_tables, len(data)), 100)]:
        damaged = write(tmp_path / "damaged.bin", data[:place] + b"\xff" + data[place + 1 :])
        try:
            read_listing(Source(damaged))
        except ta.InputError:
            refused += 1
    assert refused > 30


def test_stock_stands_wherever_a_file_may(small_stock, trigram, task, cli):
    cli("train", "corpora.files=stock:en", "vocab=stock:en", f"domain.train={task.train}", "method=linear", "out=run")
    with open("run/config.yaml") as file:
        config = yaml.safe_load(file)
    assert config["corpora"]["files"] == config["vocab"] == "stock:en"
    assert read_metrics(Path("run"))["sources"]["names"][0] == "stock:en"
    assert set(ta.load("run").vocabulary.words) == set(ta.load(trigram).vocabulary.words)
    assert ta.evaluate("stock:en", task.test, compare="run") == ta.evaluate(trigram, task.test, compare="run")
    assert "stock" not in cli("evaluate", "model=run", f"text={task.test}", "compare=stock:en", "json=true").err


def test_a_sweep_keeps_the_name(small_stock, task, cli):
    cli(
        "train", "-m", "corpora.files=stock:en", f"domain.train={task.train}", "method=linear", "order=2,3", "out=sweep"
    )
    with open("sweep/1/config.yaml") as file:
        assert yaml.safe_load(file)["corpora"]["files"] == "stock:en"


@pytest.mark.parametrize("entry", ["stock:sw", "stock:", "stock:english"])
def test_another_stock_model_gets_a_message(entry):
    with pytest.raises(ta.InputError, match=r"no such stock model\. Give stock:en"):
        ta.load(entry)


def test_without_the_package_the_extra_is_named(monkeypatch):
    monkeypatch.setattr("torchadapt.text.stock.find_spec", lambda name: None)
    with pytest.raises(ta.InputError, match=r"torchadapt\[speech\]"):
        ta.load("stock:en")


def test_a_file_of_that_name_stays_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "stock:en", "shares rose\n")
    assert ta.read_corpus("stock:en").num_words == 2
