"""`lexicon=` is tried on a made-up language whose spelling follows rules, so that every right answer is known."""

import gzip
import math
import random
import re
from itertools import product
from pathlib import Path

import pytest
import torch
from accelerator import simulated
from helpers import read_metrics

import torchadapt as ta
from torchadapt.pronunciation.acronyms import letter_names
from torchadapt.pronunciation.alignment import _posteriors
from torchadapt.pronunciation.dictionary import read_dictionary
from torchadapt.pronunciation.extension import Pronouncer
from torchadapt.pronunciation.model import JointModel

CPU = torch.device("cpu")
SOUNDS = {"sh": "SH", "x": "K S", "ci": "S IY", "c": "K", "a": "AA", "i": "IY", "o": "OW"} | {
    letter: letter.upper() for letter in "bmst"
}
NAMES = {"b": "B IY", "m": "EH M", "t": "T IY"}


def said(word):
    return " ".join(SOUNDS[letters] for letters in re.findall("|".join(SOUNDS), word))


SYLLABLES = ["".join(pair) for pair in product(["b", "m", "s", "t", "sh", "x", "c"], "aio")]
WORDS = random.Random(0).sample(["".join(three) for three in product(SYLLABLES, repeat=3)], 400)
KNOWN, NEW = WORDS[:350], WORDS[350:]
ENTRIES = [*((word, said(word)) for word in KNOWN), *NAMES.items()]
PLAIN = "".join(f"{word} {phones}\n" for word, phones in ENTRIES)


def written(path, text):
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return str(path)


def extended(tmp_path, text, words):
    return Pronouncer(read_dictionary(written(tmp_path / "words.dict", text)), "en", CPU).extension(words)


def test_posteriors_are_those_of_all_alignments_listed():
    scores = torch.randn(4, 3, 6, 1, generator=torch.Generator().manual_seed(0))
    paths = [
        [(letter, size, sum(sizes[: letter + 1]), 0) for letter, size in enumerate(sizes)]
        for sizes in product(range(3), repeat=4)
        if sum(sizes) == 5
    ]
    weights = [math.exp(sum(scores[cell] for cell in path)) for path in paths]
    expected = torch.zeros_like(scores)
    for path, weight in zip(paths, weights, strict=True):
        for cell in path:
            expected[cell] += weight / sum(weights)
    assert torch.allclose(_posteriors(scores), expected, atol=1e-6)
    assert list(map(tuple, _posteriors(scores, True).nonzero().tolist())) == paths[weights.index(max(weights))]


def test_the_rules_of_spelling_are_learnt():
    guesses = JointModel([(word, phones.split()) for word, phones in ENTRIES], CPU).guesses([*NEW, "zoo"])
    assert [" ".join(ranked[0].phones) for ranked in guesses[:-1]] == list(map(said, NEW))
    assert guesses[-1] == []


def test_on_an_accelerator_without_float64():
    with simulated(float64=False) as sim:
        guesses = JointModel([(word, said(word).split()) for word in KNOWN], sim.device).guesses(NEW)
    assert [" ".join(ranked[0].phones) for ranked in guesses] == list(map(said, NEW))


def test_a_guess_has_one_stress_if_the_entries_have():
    def stressed(word, place):
        vowels = iter("1" if number == place else "0" for number in range(3))
        return [phone + next(vowels) if phone in ("AA", "IY", "OW") else phone for phone in said(word).split()]

    entries = [(word, stressed(word, number % 3)) for number, word in enumerate(KNOWN)]
    assert {"".join(ranked[0].phones).count("1") for ranked in JointModel(entries, CPU).guesses(NEW)} == {1}


def test_a_new_syllable_of_hangul_is_said_by_its_letters(tmp_path):
    text = "가 k a\n나 n a\n고 k o\n간 k a n\n난 n a n\n곤 k o n\n"
    assert extended(tmp_path, text, ["논"]).added["논"][0].phones == ("n", "o", "n")


def test_a_word_that_was_written_in_capitals_is_also_spelt_out(tmp_path):
    text = written(tmp_path / "text", "The bamba has a BAMAT in it.\nWe like the BAMAT and the bamba.\n")
    lexicon = written(tmp_path / "words.dict", PLAIN + "a EY\n")
    rows = ta.adapt(train=text, method="kn", spoken=True, lexicon=lexicon).details["lexicon"]["least_sure"]
    assert [(word, phones) for word, _, origin, phones in rows if origin == "spelt"] == [
        ("bamat", "B IY EY EH M EY T IY")
    ]


def test_a_script_may_have_several_phones_to_a_character(tmp_path):
    sounds = {"中": "zh o ng", "国": "g u o", "人": "r e n", "大": "d a", "光": "g u a ng"}
    words = ["".join(three) for three in product(sounds, repeat=3) if three != ("光", "光", "人")]
    text = "".join(f"{word} {' '.join(map(sounds.get, word))}\n" for word in words)
    assert " ".join(extended(tmp_path, text, ["光光人"]).added["光光人"][0].phones) == "g u a ng g u a ng r e n"


def test_words_are_copied_joined_spelt_or_listed(tmp_path):
    words = ["t’b", f"{KNOWN[0]}-{NEW[0]}", "b.m.t.", "mtb", "b2b", "bazo", "--", "ba" * 40, KNOWN[0].upper()]
    extension = extended(tmp_path, PLAIN + "t'b T B\n3d T IY\n", words)
    last = {word: (" ".join(found[-1].phones), found[-1].origin) for word, found in extension.added.items()}
    assert last == {
        "t’b": ("T B", "copied"),
        words[1]: (said(KNOWN[0] + NEW[0]), "joined"),
        "b.m.t.": ("B IY EH M T IY", "spelt"),
        "mtb": ("EH M T IY B IY", "spelt"),
    }
    assert list(extension.unpronounced) == words[4:8]
    assert extension.unpronounced["b2b"] == "has digits"
    assert extension.unpronounced["bazo"].endswith(": z")


@pytest.mark.parametrize("variants", [[("AH0",), ("EY1",)], [("EY1",), ("AH0",)]])
def test_a_letter_has_the_name_that_acronyms_use(variants):
    assert letter_names({"a": variants, "b": [("B", "IY1")], "ba": [("B", "IY2", "EY1")]})["a"] == ("EY1",)


@pytest.mark.parametrize(
    ("text", "new_lines"),
    [
        ("to T UW # a note\nto(2) T AH\n", ["go G OW", "go(2) G"]),
        (";;; a note\nTO  T UW1\nTO(1)  T AH0\n", ["go  G OW", "go(1)  G"]),
        ("<unk>\tSPN\n!SIL\tSIL\nto\tT UW\nto do\tT UW D UW\n", ["go\tG OW", "go\tG"]),
        ("to 1.0\tT UW\nto 0.25\tT AH\n", ["go 1.0\tG OW", "go 1.0\tG"]),
        ("to 1 0.2 1.5 1.1 T UW\n", ["go 1.0 0.2 1.5 1.1 G OW", "go 1.0 0.2 1.5 1.1 G"]),
        ("to T_B UW_E\nto T_S\n", ["go G_B OW_E", "go G_S"]),
    ],
)
def test_new_entries_follow_the_layout(tmp_path, text, new_lines):
    dictionary = read_dictionary(written(tmp_path / "words", text))
    assert {word.lower() for word in dictionary.words} <= {"to", "to do"}
    lines = dictionary.text_with({"go": [("G", "OW"), ("G",)]}).splitlines()
    assert sorted(lines) == sorted([*text.splitlines(), *new_lines])


@pytest.mark.parametrize(
    "save",
    [lambda text: text.replace("\n", "\r\n").encode("utf-16"), lambda text: gzip.compress(text.encode("utf-8-sig"))],
)
def test_it_does_not_matter_how_a_dictionary_was_saved(tmp_path, save):
    text = PLAIN + "bäm B EH M\n"
    assert read_dictionary(written(tmp_path / "saved", save(text))).lines == text.splitlines()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no entries"),
        ("to T UW\n\ngo\n", "line 3: 'go' has no phones"),
        ("to 0.5\n", "line 1: .* has no phones"),
        ("the 5021\n", "line 1: .* has no phones"),
        ("<unk> SPN\n", "has no words"),
        ("shares rose sharply today\nwe expect further growth\n", "is no pronunciation dictionary"),
        ("to,T UW\ngo,G OW\n", "has no space after its words"),
    ],
)
def test_other_files_are_refused_before_training(tmp_path, task, text, message):
    with pytest.raises(ta.InputError, match=message):
        ta.adapt(train=task.train, method="kn", lexicon=written(tmp_path / "words.dict", text))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"characters": True}, "pronounces whole words"),
        ({"subwords": {"size": 50}}, "pronounces whole words"),
        ({"uppercase": True}, "Give lowercase=true"),
        ({"lexicon": "stock:de"}, "no such stock model"),
    ],
)
def test_keys_that_do_not_go_with_a_dictionary_are_refused(tmp_path, task, keys, message):
    with pytest.raises(ta.InputError, match=message):
        ta.adapt(train=task.train, method="kn", **{"lexicon": written(tmp_path / "words.dict", PLAIN)} | keys)


def test_a_dictionary_in_capitals_beside_a_stock_model_is_named_before_training(tmp_path, caplog):
    pytest.importorskip("pocketsphinx")

    class Stopped(Exception):
        pass

    class Stop(ta.Observer):
        def stage(self, name):
            raise Stopped

    with pytest.raises(Stopped):
        ta.adapt("stock:en", lexicon=written(tmp_path / "words.dict", PLAIN.upper()), method="linear", observer=Stop())
    assert "Put the dictionary's words in lower case" in caplog.text


def test_text_takes_the_case_of_the_dictionary_or_an_alarm_says_that_it_differs(tmp_path):
    keys = {"train": written(tmp_path / "text", f"{NEW[0]} {KNOWN[0]}\n"), "method": "kn"}
    keys["lexicon"] = written(tmp_path / "words.dict", PLAIN.upper())
    assert set(ta.adapt(**keys).model.vocabulary.words[3:]) == {NEW[0].upper(), KNOWN[0].upper()}
    assert "2 of the model's words are not" in " ".join(ta.adapt(**keys, uppercase=False).metrics["warnings"])


def test_a_run_writes_a_dictionary_that_pocketsphinx_loads(cli, tmp_path):
    text = written(tmp_path / "text", " ".join([*KNOWN[:5], *NEW, "mtb", "<b>2"]) + "\n")
    train = ["train", f"domain.train={text}", "method=kn", "out=run", "overwrite=true"]
    out = cli(*train, f"lexicon={written(tmp_path / 'words.dict', PLAIN)}").out
    assert "lexicon.txt (51 new words)" in out and "unpronounced.tsv" in out
    assert read_metrics(Path("run"))["lexicon"] == {"words": 353, "added": 51, "spelt": 1, "unpronounced": 1}
    lines = Path("run/lexicon.txt").read_bytes().splitlines()
    assert lines == sorted(lines) and set(PLAIN.encode().splitlines()) < set(lines)
    rows = [line.split("\t") for line in Path("run/new_pronunciations.tsv").read_text().splitlines()[1:]]
    confidences = [float(row[1]) for row in rows]
    assert confidences == sorted(confidences) and confidences[0] < confidences[-1]
    assert "&lt;b&gt;2" in Path("run/report.html").read_text(encoding="utf-8")
    assert "would be replaced" in cli(*train, "lexicon=run/lexicon.txt", ok=False).err

    decoder = pytest.importorskip("pocketsphinx").Decoder(lm="run/model.arpa", dict="run/lexicon.txt")
    assert [decoder.lookup_word(word) for word in (NEW[0], "mtb(2)")] == [said(NEW[0]), "EH M T IY B IY"]


def test_a_users_lexicon_in_the_run_folder_is_safe(cli, tmp_path, task):
    Path("run").mkdir()
    written(Path("run/lexicon.txt"), "mine M AY N\n")
    train = ["train", f"domain.train={task.train}", "method=kn", "out=run"]
    assert "would be lost" in cli(*train, f"lexicon={written(tmp_path / 'words.dict', PLAIN)}", ok=False).err
    cli(*train)
    assert Path("run/lexicon.txt").read_text() == "mine M AY N\n"
