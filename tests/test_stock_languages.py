"""The stock models of other languages are held against wordfreq's own figures, and against text in spoken form."""

from functools import cache
from pathlib import Path

import pytest
import reference
import yaml
from helpers import warnings_of, write
from test_asr_key import recogniser

import torchadapt as ta
from torchadapt.ngram.frequencies_read import read_frequencies
from torchadapt.text.settings import TextSettings
from torchadapt.text.stock import has_stock, stock_file

wordfreq = pytest.importorskip("wordfreq")

ORDERS = [
    f"{start} {dish} {end}"
    for start in ("Je voudrais", "Apportez-moi", "C'est pour")
    for dish in ("un kouglof", "2 flammekueches", "l'assiette du zorglub")
    for end in ("s'il vous plaît.", "tout de suite.")
]

listing = cache(read_frequencies)


@cache
def unigrams(language):
    model = listing(f"stock:{language}")
    return dict(zip(model.words.to_pylist(), (10.0 ** model.sections[0].log_probs.astype(float)).tolist(), strict=True))


@pytest.fixture
def short_lists(monkeypatch):
    monkeypatch.setattr("torchadapt.text.frequencies.entries._MOST_ENTRIES", 4000)


def test_every_language_of_wordfreq_but_korean_has_a_model():
    offered = wordfreq.available_languages("best")
    assert [language for language in offered if not has_stock(language)] == ["ko"]
    for language in offered.keys() - {"en", "ko"}:
        assert stock_file(f"stock:{language}") == Path(offered[language])
    assert stock_file("stock:no") == stock_file("stock:nb_NO")


def test_words_keep_the_ratios_of_their_frequencies():
    model = unigrams("de")
    assert sum(model.values()) == pytest.approx(1, abs=1e-4)
    for word in ("haus", "wasser", "kaffee", "fahrrad"):
        expected = wordfreq.word_frequency(word, "de") / wordfreq.word_frequency("nicht", "de")
        assert model[word] / model["nicht"] == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("language", "text"),
    [
        ("de", "Die Straße ist groß, außerdem heißt sie seit 1999 so. Maßnahmen für 345 Füße, 30 Grüße."),
        ("fr", "C'est l'heure qu'il n'a pas d'argent, jusqu'à 81 euros aujourd'hui. J'ai l'adresse, peut-être."),
        ("it", "C'è un'altra idea dell'uomo: l'acqua, un po' d'amore e 23 anni."),
        ("ca", "L'home s'ha quedat al col·legi d'aquí."),
        ("el", "Ο κόσμος της θάλασσας."),
        ("sr", "Ово је љубав. Ovo je ljubav."),
        ("tr", "İstanbul'da ILIK bir gün."),
    ],
)
def test_ordinary_text_in_spoken_form_has_no_unknown_word(language, text):
    words = TextSettings(spoken=True, language=language).split(text.encode() + b"\n").words.to_pylist()
    assert [word for word in words if word not in unigrams(language)] == []


def test_folded_spellings_give_way_only_where_they_are_wrong():
    german, french = unigrams("de"), unigrams("fr")
    assert german["straße"] > 5 * german["strasse"]
    assert not {"daß", "waßer", "außehen", "außtellung", "rußen", "kreißtadt", "00", "0000"} & german.keys()
    assert french["c'est"] > 10 * french["c"]
    assert not {"l'et", "l'maison"} & french.keys()
    assert "τησ" not in unigrams("el")


def test_chinese_is_a_normalised_bigram_model_of_characters(short_lists, tmp_path):
    ta.save(ta.load("stock:zh", device="cpu"), tmp_path / "zh.arpa")
    model = reference.read_arpa(tmp_path / "zh.arpa")
    words = list(ta.load(tmp_path / "zh.arpa", device="cpu").vocabulary.words)
    for history in ("我", "這", "<s>"):
        assert sum(model.prob((history,), word) for word in words if word not in ("<s>", "<unk>")) == pytest.approx(
            1, abs=1e-3
        )
    assert model.prob(("什",), "么") > 50 * model.prob(("么",), "什")
    assert model.prob(("我",), "们") > model.prob(("我",), "們") > 10 * model.prob((), "們")


@pytest.mark.parametrize("method", ["auto", "count_merging"])
def test_methods_mix_text_with_the_unigrams(method, short_lists, tmp_path):
    train, test = write(tmp_path / "train.txt", "\n".join(ORDERS[1:])), write(tmp_path / "test.txt", ORDERS[0])
    result = ta.adapt("stock:fr", train, method=method, spoken=True, device="cpu")
    stock = ta.load("stock:fr", device="cpu", spoken=True)
    assert result.model.text.language == stock.text.language == "fr"
    assert {"deux", "zorglub", "maison"} <= set(result.model.vocabulary.words)
    assert not result.metrics["warnings"]
    assert ta.evaluate(result.model, test)["perplexity"] < ta.evaluate(stock, test)["perplexity"] / 10


def test_a_recogniser_brings_the_model_of_its_language(short_lists, cli):
    asr = recogniser(Path.cwd() / "asr", "ÉÈÎ")
    write(Path("orders.txt"), "\n".join(ORDERS))
    cli("train", f"asr={asr}", "language=fr", "domain.train=orders.txt", "method=linear", "out=run")
    assert {"maison", "zorglub"} <= set(ta.load("run").vocabulary.words)
    cli("train", "corpora.files=stock:fr", "vocab=stock:fr", "domain.train=orders.txt", "method=linear", "out=named")
    assert yaml.safe_load(Path("named/config.yaml").read_text())["corpora"]["files"] == "stock:fr"
    assert "zorglub" not in ta.load("named").vocabulary.words


def test_japanese_text_follows_the_characters(short_lists, tmp_path):
    text = write(tmp_path / "menu.txt", "コーヒーを2つください。\n紅茶をください。\n")
    result = ta.adapt(
        [], text, asr=recogniser(tmp_path / "asr", "コーヒ"), language="ja", method="linear", device="cpu"
    )
    assert result.metrics["parameters"]["components"][0] == "stock:ja"
    assert result.model.text.characters


def test_without_wordfreq_a_run_has_only_its_text(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("torchadapt.text.stock.find_spec", lambda name: None)
    text = write(tmp_path / "orders.txt", "\n".join(ORDERS))
    result = ta.adapt([], text, asr=recogniser(tmp_path / "asr"), language="fr", method="linear", device="cpu")
    assert "maison" not in result.model.vocabulary.words
    assert any("needs wordfreq" in message for message in warnings_of(caplog))
    with pytest.raises(ta.InputError, match=r"stock:fr.*comes with wordfreq.*torchadapt\[speech\]"):
        ta.load("stock:fr")


def test_a_stock_model_is_no_text():
    with pytest.raises(ta.InputError, match="stock:fr: is a model"):
        ta.read_corpus("stock:fr")
