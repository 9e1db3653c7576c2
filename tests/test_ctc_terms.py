"""Terms in the CTC search, against the enumeration of all alignments and on what users give."""

import math
import re
from collections import defaultdict
from dataclasses import replace

import pytest
from accelerator import simulated
from test_ctc import EVERYTHING, LETTERS, TEXT, heard, label_sequences, model_of, plain_model, random_outputs, spoken

import torchadapt as ta
from torchadapt.text.terms import Term

SENTENCES = "the cat sat on the mat\nwe met the cat"
LABEL_SETS = [["_", "|", "a", "b"], ["_", "▁a", "▁b", "a", "b", "▁ab", "▁"]]
VALUES = {"ab": 2 / 8, "b a": 3 * 2 / 8}
TERMS = ["AB", "B-a\t\t3"]


def bonus_of(text):
    return sum(value * len(re.findall(f"(?= {term} )", f" {text} ")) for term, value in VALUES.items())


def scores(decoder, outputs):
    return {hypothesis.text: hypothesis.score for hypothesis in decoder.decode([outputs], count=1000)[0]}


def doubtful(text, wrong, margin):
    """Make outputs that spell `wrong`, where each letter of `text` is `margin` less likely over its two frames."""
    outputs, intended = spoken(wrong, sure=30), spoken(text, sure=30)
    return outputs.maximum(intended - margin / 2)


@pytest.mark.parametrize("labels", LABEL_SETS)
def test_without_a_model_each_term_adds_its_bonus_to_the_enumeration(labels):
    outputs, totals = random_outputs(1, 5, len(labels)), defaultdict(float)
    for sequence, probability in label_sequences(outputs).items():
        totals[" ".join(re.sub("[|▁]", " ", "".join(labels[label] for label in sequence)).split())] += probability
    found = scores(ta.CTCDecoder(None, labels, terms=TERMS, written=False, term_bonus=5, **EVERYTHING), outputs)
    assert sum(map(bonus_of, found)) > 5
    assert found == pytest.approx({text: math.log(totals[text]) + 5 * bonus_of(text) for text in found}, abs=1e-3)


@pytest.mark.parametrize("labels", LABEL_SETS)
def test_with_a_model_each_term_adds_its_bonus_to_the_score(labels):
    model, outputs = plain_model(TEXT), random_outputs(2, 4, len(labels))
    plain = scores(ta.CTCDecoder(model, labels, **EVERYTHING), outputs)
    found = scores(ta.CTCDecoder(model, labels, terms=TERMS, written=False, term_bonus=5, **EVERYTHING), outputs)
    assert found == pytest.approx({text: score + 5 * bonus_of(text) for text, score in plain.items()}, abs=1e-3)


@pytest.mark.parametrize("text", [None, SENTENCES])
def test_a_term_wins_a_doubtful_sound_and_comes_out_as_given(text):
    model, outputs = text and plain_model(text), doubtful("we met ur quan", "we met ur kuan", 4)
    assert "quan" not in ta.CTCDecoder(model, LETTERS).decode(outputs)[0][0].text.lower()
    decoder = ta.CTCDecoder(model, LETTERS, terms=["Ur-Quan"])
    best = decoder.decode(outputs)[0][0]
    assert best.text.split()[2:] == ["Ur-Quan"]
    assert (best.words[2].text, best.words[2].frames) == ("Ur-Quan", (21, 41))
    as_said = ta.CTCDecoder(model, LETTERS, terms=["Ur-Quan"], written=False).decode(outputs)[0][0]
    assert as_said.text.lower() == "we met ur quan"


def test_a_word_that_the_model_lacks_is_reached_through_a_term():
    model, outputs = plain_model(SENTENCES), doubtful("the xqzvjkwxq cat", "the xqzvjkwxa cat", 6)
    assert ta.CTCDecoder(model, LETTERS, terms=["Xqzvjkwxq"]).decode(outputs)[0][0].text == "the Xqzvjkwxq cat"


@pytest.mark.parametrize("weight", [1, 100])
def test_the_start_of_a_term_gains_nothing_however_heavy(weight):
    outputs = doubtful("androsat", "androcat", 2)
    (best,) = ta.CTCDecoder(None, LETTERS, terms=[Term("Androsynth", weight=weight)]).decode(outputs)[0]
    assert best.text == "ANDROCAT"


def test_a_weight_scales_the_bonus_and_zero_only_respells():
    def text(weight, margin, **search):
        decoder = ta.CTCDecoder(None, LETTERS, terms=[Term("Orz", weight=weight)])
        return decoder.decode(doubtful("orz", "ors", margin), **search)[0][0].text

    assert [text(1, 2), text(1, 7), text(3, 7), text(0, 2), text(0, -5)] == ["Orz", "ORS", "Orz", "ORS", "Orz"]
    assert text(1, 2, term_bonus=0) == "ORS"


@pytest.mark.parametrize(
    ("term", "language", "labels", "sounds", "expected"),
    [
        ("R2", "en", "_ ORTWU", "R, ,T,W,U/O", "R2"),
        ("R2", "en", "_ r2z", "r,z/2", "R2"),
        ("C#\tsee sharp", "en", "_ aehprsb", "s,e,e, ,s,h,a,r,b/p", "C#"),
        ("Zoë", "en", "_ zoea", "z,o,a/e", "Zoë"),
        ("Ultron", "fr", "_ 'ultronm", "l,',u,l,t,r,o,m/n", "l'Ultron"),
        ("IŞIK", "tr", "_ ışki", "i/ı,ş,ı,k", "IŞIK"),
        ("Київ", "uk", "_ київі", "к,и,і/ї,в", "Київ"),
        ("東京", "ja", "_東京今日は", "は,東,今/京,は", "は東京は"),
        ("iPad", "zh", "_用的ipadt", "用,i,p,a,t/d,的", "用iPad的"),
        ("Spathi", "en", ["_", "▁spa", "▁spar", "thi", "▁the"], "▁the,▁spar/▁spa,thi", "the Spathi"),
        ("Spathi", "en", ["_", "spa", "spar", "##thi", "the"], "the,spar/spa,##thi", "the Spathi"),
        ("서", "ko", "_ \u1109\u1165\u1161", "\u1109,\u1161/\u1165", "서"),
    ],
)
def test_terms_are_spelt_with_any_labels(term, language, labels, sounds, expected):
    outputs = heard(sounds, labels)
    assert ta.CTCDecoder(None, labels).decode(outputs)[0][0].text.lower() != expected.lower()
    assert ta.CTCDecoder(None, labels, terms=[term], language=language).decode(outputs)[0][0].text == expected


def test_a_term_that_the_labels_cannot_spell_is_named(caplog):
    decoder = ta.CTCDecoder(None, LETTERS, terms=["東京"])
    assert "cannot spell 1 of the terms" in caplog.text
    assert decoder.decode(spoken("cat"))[0][0].text == "CAT"


def test_a_models_own_terms_hold_unless_the_list_is_empty():
    model, outputs = model_of("the cat\nthe cut"), doubtful("the cut", "the cat", 1)
    model.speech = replace(model.speech, terms=(Term("Cut", found=True),))
    texts = [ta.CTCDecoder(model, LETTERS, terms=terms).decode(outputs)[0][0].text for terms in (None, [], ["Cut"])]
    assert texts == ["the cut", "the cat", "the Cut"]
    assert ta.CTCDecoder(model, LETTERS, terms=["Orz"]).decode(outputs)[0][0].text == "the cut"


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [({"alpha": 0.5}, "give weight"), ({"hotwords": ["Orz"]}, "give terms"), ({"terms": ["Orz    oars"]}, "a tab")],
)
def test_a_slip_gets_its_remedy(keys, remedy):
    with pytest.raises(ta.InputError, match=remedy):
        ta.CTCDecoder(None, LETTERS, **keys)


def test_an_accelerator_gives_the_same():
    model, outputs = model_of(SENTENCES), doubtful("orz", "ors", 2)
    with simulated(False) as sim:
        decoder = ta.CTCDecoder(model.to(sim.device), LETTERS, terms=["Orz"])
        assert decoder.decode([outputs.to(sim.device)])[0][0].text == "Orz"
