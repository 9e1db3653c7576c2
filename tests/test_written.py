"""A run remembers how its words were written, fits them to a recogniser's alphabet, and `prepare` shows the text."""

import json
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
import yaml
from helpers import warnings_of, write
from test_asr_key import recogniser, unigram_model

import torchadapt as ta
from torchadapt.adaptation.settings import FILE_KEYS, TEXT_KEYS
from torchadapt.cli.main import main
from torchadapt.speech.transcript import Alternative, TimedWord, Transcript
from torchadapt.speech.written import as_written
from torchadapt.text.alphabet import Alphabet, alphabet_of
from torchadapt.text.overlap import made_of_sentences
from torchadapt.text.reader import corpus_of_sentences
from torchadapt.text.settings import TextSettings
from torchadapt.text.written.finding import find_forms
from torchadapt.text.written.forms import Respeller, WrittenForm

LETTERS = "abcdefghijklmnopqrstuvwxyz"
PROSE = """\
We store the Ur-Quan fleet in PostgreSQL.
Then the Ur-Quan met a naïve cook at the café in New York.
A new café in New York sells the Ωmega cake.
"""


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stock = unigram_model(tmp_path / "stock.arpa", "we the a in new at then e-mail p.m.")
    monkeypatch.setattr("torchadapt.text.source.stock_file", lambda entry: stock)
    recogniser(tmp_path / "asr")
    write(tmp_path / "prose.txt", PROSE)


def forms_of(*sentences, **keys):
    forms = find_forms(corpus_of_sentences(sentences, TextSettings()), TextSettings(spoken=True), **keys)
    return {form.written: form.times for form in forms}


def test_names_and_abbreviations_are_counted():
    sentences = ["We asked Dr. Zelnick about the Ur-Quan.", "PostgreSQL is what (Dr. Zelnick) and the Ur-Quan, use."]
    assert forms_of(*sentences) == {"Dr.": 2, "Zelnick": 2, "Ur-Quan": 2, "PostgreSQL": 1}


@pytest.mark.parametrize(
    "sentence",
    [
        "Ships are slow.",
        'He said, "Ships are slow."',
        "note: Ships are slow.",
        "- Ships are slow.",
        "Okay. we are slow.",
        "Building Long-Term Ships in a Day",
        "How To Build Ships?",
        "GET OUT OF MY SHIP!",
        "He told us to GET OUT now.",
        "It was 2020, the 5th, and cost $5M.",
    ],
)
def test_position_style_and_numbers_make_no_form(sentence):
    assert not forms_of(*[sentence] * 9)


def test_a_form_must_clearly_prevail():
    name, word = "We met Bill today.", "We paid the bill today."
    assert forms_of(*[name] * 8, word) == {"Bill": 8}
    assert forms_of(*[name] * 8, *[word] * 4) == forms_of(name) == {}
    assert forms_of(*["It is a long-term plan."] * 3, *["In the long term we win."] * 3) == {}


def test_earlier_counts_add_up_and_can_be_outvoted():
    earlier = [WrittenForm("bill", "Bill", 4), WrittenForm("zex", "ZEX", 1)]
    assert forms_of("We met Bill today.", earlier=earlier) == {"Bill": 5, "ZEX": 1}
    assert forms_of(*["We paid the bill."] * 3, earlier=earlier) == {"ZEX": 1}


def test_a_transcript_gets_the_forms_with_merged_times():
    respeller = Respeller([WrittenForm("ur quan", "Ur-Quan", 2), WrittenForm("new york", "New York", 2)], "en")
    said = "the ur quan saw new york"
    words = tuple(TimedWord(word, place, place + 0.5, 1 - place / 8) for place, word in enumerate(said.split()))
    written = as_written(Transcript("u", said, 0, words, (Alternative(said, 0),)), respeller)
    assert written.text == written.alternatives[0].text == "the Ur-Quan saw New York"
    assert written.words[1] == ("Ur-Quan", 1, 2.5, 0.75)
    assert [(word.text, word.start) for word in written.words[3:]] == [("New", 4), ("York", 5)]
    assert respeller.text("Ur quan's new, york (new york).") == "Ur-Quan's new, york (New York)."


@pytest.mark.parametrize(
    ("labels", "word", "fitted"),
    [
        ("", "café", "cafe"),
        ("É", "café", "café"),
        ("", "STRAßE", "STRAssE"),
        ("", "ŁÓDŹ", "LODZ"),
        ("ê", "tiếng", "tiêng"),
        ("", "it's", "its"),
        ("’", "it's", "it's"),
        ("", "e-mail", "e mail"),
        ("-", "e-mail", "e-mail"),
        ("", "ωmégas", "ωmegas"),
        ("", "<sos/eos>", "<sos/eos>"),
    ],
)
def test_words_are_fitted_to_the_alphabet(labels, word, fitted):
    assert Alphabet(alphabet_of(LETTERS + labels, "en"), "en").fitted([word]) == [fitted]


def test_a_run_lists_and_stores_its_forms_and_what_cannot_be_spelt(here, caplog, capsys):
    assert main(["train", "asr=asr", "domain.train=prose.txt", "method=linear", "device=cpu", "out=run"]) == 0
    assert "pronunciations" not in capsys.readouterr().out
    rows = ["cafe\tcafé\t2", "new york\tNew York\t2", "ur quan\tUr-Quan\t2", "postgresql\tPostgreSQL\t1"]
    assert set(rows) <= set(Path("run/written_forms.tsv").read_text("utf-8").splitlines())
    assert Path("run/unspellable.tsv").read_text("utf-8") == "ωmega\t1\n"
    assert sum("cannot spell" in note for note in warnings_of(caplog)) == 1
    arpa = Path("run/model.arpa").read_text("utf-8")
    assert "the ωmega cake" in arpa and "the cake" not in arpa and "naive" in arpa
    assert "we store the ur quan fleet in postgresql" in Path("run/report.html").read_text("utf-8")
    assert json.loads(Path("run/metrics.json").read_text())["unspellable_words"] == 1

    model = ta.load("run")
    assert model.score(["naïve café"]) == model.score(["naive cafe"])
    assert ("ur quan", "Ur-Quan", 2) in model.speech.written
    assert ta.load("run/model.arpa").speech == model.speech
    later = ta.adapt("run", write(Path("more.txt"), "We saw the Ur-Quan.\n"), method="linear", device="cpu").model
    assert {("ur quan", "Ur-Quan", 3), ("postgresql", "PostgreSQL", 1)} <= set(later.speech.written)

    assert main(["prepare", "text=prose.txt", "model=run"]) == main(["prepare", "text=prose.txt", "asr=asr"]) == 0
    lines = Counter(capsys.readouterr().out.splitlines())
    assert list(lines.values()) == [2, 2, 2] and "a new cafe in new york sells the ωmega cake" in lines


def test_prepared_text_gives_the_same_model(here):
    assert main(["prepare", "text=prose.txt", "spoken=true", "output=said.txt"]) == 0
    ta.save(ta.adapt("said.txt", method="kn", device="cpu").model, "a.arpa")
    ta.save(ta.adapt("prose.txt", method="kn", device="cpu", spoken=True).model, "b.arpa")
    assert sorted(Path("a.arpa").read_bytes().splitlines()) == sorted(Path("b.arpa").read_bytes().splitlines())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ([], "Give text="),
        (["text=stock.arpa"], "prepare needs text"),
        (["text=prose.txt", "model=stock.txt"], "is not a model"),
        (["text=prose.txt", "output=stock.txt"], "already exists"),
        (["text=prose.txt", "output=prose.txt", "overwrite=true"], "would be replaced"),
    ],
)
def test_prepare_refuses_what_it_cannot_do(here, capsys, keys, message):
    assert main(["prepare", *keys]) == 2
    assert message in capsys.readouterr().err


def test_prepare_needs_no_torch_even_for_a_run(here):
    ta.save(ta.adapt("prose.txt", method="kn", device="cpu", spoken=True).model, "m.safetensors")
    command = "['prepare', 'text=prose.txt', 'model=m.safetensors']"
    script = f"import sys; from torchadapt.cli.main import main; sys.exit(main({command}) or 'torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=True, capture_output=True).stdout.startswith(b"we st")


def test_references_of_several_sentences_are_found():
    first, second = "we fed the cat at noon today", "then they all went home to sleep"
    training = corpus_of_sentences([second, "yes", first, "no"], TextSettings())
    references = [f"{first} yes {second}", f"{first} and nobody knew what else to do", "yes no yes no yes no", ""]
    found = made_of_sentences(corpus_of_sentences(references, TextSettings()), [training])
    assert found.tolist() == [True, False, False, False]


def test_prepare_has_every_key_on_text_and_files():
    keys = yaml.safe_load((Path(ta.__file__).parent / "conf/prepare.yaml").read_text())
    assert {*TEXT_KEYS, *FILE_KEYS} <= keys.keys()
