"""The CTC search is held against the enumeration of all alignments, and against what users give it."""

import itertools
import math
import re
from collections import defaultdict
from functools import cache

import numpy as np
import pytest
import torch
from accelerator import simulated

import torchadapt as ta
from torchadapt.ngram.scorer import BackoffScorer

EVERYTHING = {"beam": 1e4, "label_beam": 1e4, "max_labels": 100, "max_hypotheses": 10**6}
WEIGHTS = {"weight": 0.7, "word_bonus": 0.4}
TEXT = "a b ab\nab ba\nb a a\nab ab b\nbab a\na"
LETTERS = ["<pad>", "|", *"ABCDEFGHIJKLMNOPQRSTUVWXYZ'", "<s>"]


@cache
def plain_model(text, order=3):
    return model_of(text, order=order)


def model_of(text, **settings):
    return ta.adapt(ta.Corpus.from_documents([text]), method="kn", **settings).model


def random_outputs(seed, frames, labels):
    return (2 * torch.randn(frames, labels, generator=torch.Generator().manual_seed(seed))).log_softmax(1)


def label_sequences(log_probs):
    """Return the probability of every label sequence, summed over its alignments."""
    totals, rows = defaultdict(float), log_probs.double().exp().tolist()
    for path in itertools.product(range(log_probs.shape[1]), repeat=len(rows)):
        collapsed = tuple(label for label, _ in itertools.groupby(path) if label != 0)
        totals[collapsed] += math.prod(row[label] for row, label in zip(rows, path, strict=True))
    return totals


def enumerated(log_probs, labels, model, of_words):
    """Return the score of every text whose tokens the model has. Those are words, or else the labels."""
    totals, known, rows = defaultdict(float), set(model.vocabulary.words), []
    for sequence, probability in label_sequences(log_probs).items():
        names = [labels[label] for label in sequence]
        words = re.sub("[|▁]", " ", "".join(names)).split()
        if known.issuperset(tokens := words if of_words else names):
            rows.append((words, " ".join(tokens), probability))
    for (words, _, probability), score in zip(rows, model.score([row[1] for row in rows]).tolist(), strict=True):
        gain = WEIGHTS["weight"] * math.log(10) * score + WEIGHTS["word_bonus"] * len(words)
        totals[" ".join(words)] += probability * math.exp(gain)
    return {text: math.log(total) for text, total in totals.items() if total > 0}


def spoken(text, labels=LETTERS, sure=12.0):
    """Make outputs that spell a text in two frames a letter and one blank. `[xy]` is a little more x than y."""
    rows = []
    for choices, letter in re.findall(r"\[(..)\]|(.)", text.upper().replace(" ", "|")):
        row, blank = np.zeros(len(labels), np.float32), np.eye(len(labels), dtype=np.float32)[0] * 30
        if letter != "_":
            for place, name in enumerate(choices or letter):
                row[labels.index(name)] = sure - 0.3 * place
        rows += [blank] if letter == "_" else [row, row, blank]
    return torch.tensor(np.array(rows)).log_softmax(1)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("labels", [["_", "|", "a", "b"], ["_", "▁a", "▁b", "a", "b", "▁ab", "▁"]])
def test_a_word_model_gives_what_enumeration_gives(labels, order):
    model = plain_model(TEXT, order)
    outputs = [
        random_outputs(seed, frames, len(labels)) for seed, frames in enumerate([4, 1, 6 if "|" in labels else 3])
    ]
    lists = ta.CTCDecoder(model, labels, **EVERYTHING, **WEIGHTS, unknown_cost=1000).decode(outputs, count=1000)
    for log_probs, found in zip(outputs, lists, strict=True):
        expected = enumerated(log_probs, labels, model, of_words=True)
        assert {h.text: h.score for h in found if h.score > -500} == pytest.approx(expected, abs=1e-3)
        assert [h.score for h in found] == sorted((h.score for h in found), reverse=True)


@pytest.mark.parametrize(
    ("labels", "text"),
    [(["_", "▁a", "▁b", "a", "b"], "▁a b ▁b\n▁b a ▁a\n▁a ▁a b"), (["_", "|", "a", "b"], "a b | b |\nb a | a |\na |")],
)
def test_a_model_of_the_labels_gives_what_enumeration_gives(labels, text):
    model, log_probs = model_of(text), random_outputs(0, 5, len(labels))
    expected = enumerated(log_probs, labels, model, of_words=False)
    (found,) = ta.CTCDecoder(model, labels, **EVERYTHING, **WEIGHTS).decode([log_probs], count=1000)
    assert {h.text: h.score for h in found} == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("labels", [["_", "|", "a", "b"], ["_", "▁a", "▁b", "a", "b", "ab", "▁"]])
def test_unknown_words_share_one_distribution_over_spellings(labels):
    """Whatever the labels that spell it, an unknown word costs its spelling and the fixed cost, and no look-ahead."""
    model, outputs = plain_model(TEXT, 1), [random_outputs(3, 5 if "|" in labels else 3, len(labels))]
    decoder = ta.CTCDecoder(model, labels, **EVERYTHING)
    cheap, dear, plain = (
        {h.text: h.score for h in decoder.decode(outputs, count=1000, **keys)[0]}
        for keys in (
            {"weight": 1, "word_bonus": 0, "unknown_cost": 0},
            {"weight": 1, "word_bonus": 0, "unknown_cost": 3},
            {"weight": 0, "word_bonus": 0},
        )
    )
    unknown = [text for text in cheap if " " not in text and text and text not in model.vocabulary.words]
    assert len(unknown) > 3 and [cheap[text] - dear[text] for text in unknown] == pytest.approx(
        [3] * len(unknown), abs=1e-3
    )
    end = math.log(10) * model.score([""]).item()
    assert 0 < sum(math.exp(cheap[text] - plain[text] - end) for text in unknown) < 1
    assert cheap["aa a"] - plain["aa a"] == pytest.approx(
        cheap["aa"] - plain["aa"] + math.log(10) * model.score(["a"], eos=False).item(), abs=1e-3
    )


@pytest.mark.parametrize("order", [1, 2, 4])
def test_the_scorer_gives_the_models_scores(task, order):
    model = ta.adapt(task.background, task.train, method="linear", order=order, prune={"threshold": 1e-4}).model
    scorer, sentences = BackoffScorer(model), task.test.read_text().split("\n")[:10]
    for sentence, expected in zip(sentences, model.score(sentences).tolist(), strict=True):
        total, state = 0.0, scorer.start(1)
        for word in model.token_ids(sentence.split()):
            score, state = scorer.score(state, word[None])
            total += score.item()
        assert (total + scorer.finish(state).item()) / math.log(10) == pytest.approx(expected, abs=1e-3)


@pytest.fixture(scope="module")
def model():
    return model_of("the cat sat on the mat\nthe cat ate\nit's a big cat\nwe cut the rope\n" * 3 + "the dog sat")


def test_the_model_decides_between_like_sounds_and_unknown_words_get_through(model):
    outputs = [spoken("the c[ua]t sat"), spoken("we c[au]t the rope"), spoken("it's a zebra")]
    texts = [[found[0].text for found in ta.CTCDecoder(given, LETTERS).decode(outputs)] for given in (model, None)]
    assert texts[0] == ["the cat sat", "we cut the rope", "it's a zebra"]
    assert texts[1] == ["THE CUT SAT", "WE CAT THE ROPE", "IT'S A ZEBRA"]


def test_without_a_model_it_is_the_best_path():
    outputs = [random_outputs(seed, 30, len(LETTERS)) for seed in range(3)]
    for log_probs, (found,) in zip(
        outputs, ta.CTCDecoder(None, LETTERS[:-1]).decode([o[:, :-1] for o in outputs]), strict=True
    ):
        path = [LETTERS[label] for label, _ in itertools.groupby(log_probs[:, :-1].argmax(1).tolist()) if label]
        assert found.text == " ".join("".join(path).replace("|", " ").split())


def test_words_have_their_frames_and_confidences(model):
    the, cat, sat = ta.CTCDecoder(model, LETTERS).decode([spoken("____the c[ua]t ___sat")])[0][0].words
    assert [(word.text, word.frames) for word in (the, cat, sat)] == [
        ("the", (4, 12)),
        ("cat", (16, 24)),
        ("sat", (31, 39)),
    ]
    assert the.confidence > 0.99 < sat.confidence and cat.confidence < 0.45


def test_lists_differ_all_along_a_long_utterance(model):
    (found,) = ta.CTCDecoder(model, LETTERS).decode([spoken("the c[ua]t sat on the mat " * 6)], count=20)
    assert len({h.text for h in found}) == 20
    assert {place for h in found for place, word in enumerate(h.text.split()) if word == "cut"} == set(range(1, 36, 6))


def test_every_form_of_input_gives_the_same(model):
    outputs, decoder = (
        [spoken("the c[ua]t sat"), spoken("_"), spoken("the dog")[:0], spoken("a cat")],
        ta.CTCDecoder(model, LETTERS),
    )
    padded, lengths = torch.nn.utils.rnn.pad_sequence(outputs, True, math.nan), list(map(len, outputs))
    expected = [decoder.decode([log_probs])[0] for log_probs in outputs]
    assert [found[0].text for found in expected] == ["the cat sat", "", "", "a cat"] and expected[1][0].words == []
    forms = [(padded, torch.tensor(lengths)), (padded.double().numpy(), lengths), (padded + 7, np.array(lengths))]
    for log_probs, given_lengths in [*forms, ([o.exp() for o in outputs], None)]:
        for (found,), (single,) in zip(decoder.decode(log_probs, given_lengths), expected, strict=True):
            assert (found.text, found.score) == (single.text, pytest.approx(single.score, abs=1e-3))
    assert decoder.decode([]) == [] and padded.isnan().any()


@pytest.mark.parametrize("blank", [-1, len(LETTERS) - 1])
def test_the_blank_may_be_last_and_the_space_a_space(model, blank):
    labels = [label.lower().replace("|", " ") for label in LETTERS[1:]] + (["_"] if blank < 0 else [])
    assert ta.CTCDecoder(model, labels, blank).decode(spoken("the c[ua]t").roll(-1, 1))[0][0].text == "the cat"


def heard(text, labels):
    """Make outputs for the labels that commas part. `x/y` is a little more x than y."""
    rows = torch.zeros(2 * len(text.split(",")), len(labels))
    rows[1::2, 0] = 30
    for row, choices in zip(rows[::2], text.split(","), strict=True):
        for place, name in enumerate(choices.split("/")):
            row[labels.index(name)] = 12 - 0.3 * place
    return rows


@pytest.mark.parametrize(
    ("text", "labels", "sounds", "expected"),
    [
        ("cat", "_ ACTU", "C,U/A,T, ,C,A,T", "cat cat"),
        ("CAT\n<noise>", "_ ACTU", "C,U/A,T, ,U,T", "CAT UT"),
        ("cat\n<NOISE>", "_ actuCU", "C,u/a,t", "Cat"),
        ("cat cat\na.m.", "_ actum.", "c,u/a,t,., ,u/a,.,m,.", "cat. a.m."),
        ("Maß\nSam", "_|AMSUß", "M,U/A,ß", "Maß"),
        ("μας", "_|ΜΑΟΣ", "Μ,Ο/Α,Σ", "μας"),
        ("the cat", ["[PAD]", "the", "c", "##at", "##ut"], "the,c,##ut/##at", "the cat"),
        ("the cat", ["<b>", " THE", " C", "AT", "UT"], " THE, C,UT/AT", "the cat"),
    ],
)
def test_a_word_model_helps_with_other_labels(text, labels, sounds, expected):
    assert ta.CTCDecoder(plain_model(text), labels).decode(heard(sounds, labels))[0][0].text == expected


def test_turkish_capitals_match():
    model, labels = model_of("ışık iyi", language="tr", lowercase=True), "_ IİŞKY"
    assert ta.CTCDecoder(model, labels).decode(heard("İ/I,Ş,I,K, ,I/İ,Y,İ", labels))[0][0].text == "ışık iyi"


def test_numbers_of_numpy_and_keys_of_none_are_taken(model):
    decoder = ta.CTCDecoder(model, LETTERS, np.int64(0), terms=None, weight=np.float32(0), beam=None)
    assert [h.text for h in decoder.decode(heard("C,U/A,T", LETTERS), count=np.int64(2))[0]] == ["cut", "cat"]


def test_a_letter_as_the_blank_gets_a_warning(caplog):
    ta.CTCDecoder(None, "ab _")
    assert "Give the id of the blank" in caplog.text


@pytest.mark.parametrize(
    "subwords", [{"type": "char"}, {"size": 24, "type": "bpe"}, {"size": 24, "type": "bpe", "encoding": "nemo"}]
)
def test_models_of_trained_pieces(subwords):
    model = model_of("the cat sat on the mat\nthe cat ate\nwe cut the rope\n" * 5, subwords=subwords, order=5)
    if subwords["type"] == "char":
        labels, outputs = LETTERS, spoken("the c[ua]t sat ")
    else:
        labels, pieces = ["<blk>", *model.text.subwords.pieces], model.text.subwords._processor
        cut, cat = (pieces.encode(f"the {word} sat", out_type=str) for word in ("cut", "cat"))
        rows = [[0], *([labels.index(piece)] for piece in cat)]
        outputs = torch.tensor([[9.0 * (label in row) for label in range(len(labels))] for row in rows])
        assert cut != cat
    assert ta.CTCDecoder(model, labels).decode([outputs])[0][0].text == "the cat sat"


def test_a_model_of_chinese_characters():
    model, labels = model_of("今天天气很好\n天气很好\n他很生气", characters=True), ["<blk>", *"今天气很好器"]
    outputs = torch.full((4, len(labels)), -9.0)
    outputs[[0, 1, 1, 2, 3], [2, 6, 3, 4, 5]] = torch.tensor([0, 0, -0.5, 0, 0])
    assert ta.CTCDecoder(model, labels).decode([outputs])[0][0].text == "天气很好"


def test_flat_outputs_stay_within_the_limits(model):
    (found,) = ta.CTCDecoder(model, LETTERS, max_hypotheses=5).decode(torch.zeros(1, 60, len(LETTERS)), count=3)
    assert len(found) == 3 and all(math.isfinite(h.score) for h in found)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: ta.CTCDecoder(model, LETTERS).decode(torch.zeros(1, 5, 7)), "30 labels"),
        (lambda model: ta.CTCDecoder(model, LETTERS).decode(torch.full((1, 5, 30), math.nan)), "NaN"),
        (lambda model: ta.CTCDecoder(model, LETTERS).decode(torch.zeros(1, 5, 30), [6]), "lengths"),
        (lambda model: ta.CTCDecoder(model, LETTERS).decode([], count=0), "count"),
        (lambda _: ta.CTCDecoder(None, LETTERS).decode(None), "shape"),
        (lambda _: ta.CTCDecoder(None, None), "list of strings"),
        (lambda _: ta.CTCDecoder(None, {"_": 0, "a": 2}), "without gaps"),
        (lambda _: ta.CTCDecoder(None, LETTERS, terms=["Ur-Quan", 7]), "terms, entry 2"),
        (lambda model: ta.CTCDecoder(model, LETTERS, blank=99), "blank=99"),
        (lambda model: ta.CTCDecoder(model, LETTERS, wieght=1), "search.weight"),
        (lambda model: ta.CTCDecoder(model, ["_", "a", "b"]), "No label starts a word"),
        (lambda _: ta.CTCDecoder("run", LETTERS), "torchadapt.load"),
        (lambda _: ta.CTCDecoder(model_of(TEXT, subwords={"size": 9, "type": "bpe"}), ["_", "▁x", "y"]), "of subword"),
    ],
)
def test_bad_input_gets_a_message(model, call, message):
    with pytest.raises(ta.InputError, match=message):
        call(model)


@pytest.mark.parametrize("float64", [True, False])
def test_an_accelerator_gives_the_same_with_a_few_waits_a_frame(float64):
    model = model_of("the cat sat on the mat\nwe cut the rope")
    outputs = [spoken(text, sure=5) for text in ("c[ua]t " + "_" * 16 + "on", "a z")]
    expected = ta.CTCDecoder(model, LETTERS, max_hypotheses=8).decode(outputs, count=3)
    with simulated(float64) as sim:
        decoder, waits = ta.CTCDecoder(model.to(sim.device), LETTERS, max_hypotheses=8), []
        for copies in (1, 3):
            before = sim.syncs
            found = decoder.decode([log_probs.to(sim.device) for log_probs in outputs] * copies, count=3)
            waits.append(sim.syncs - before)
    assert [[h.text for h in hypotheses] for hypotheses in found[:2]] == [[h.text for h in hs] for hs in expected]
    assert waits[0] == waits[1] <= 7 * 12 + 30  # The longer utterance has 12 frames that are no sure blanks.


def test_a_lone_capital_does_not_make_a_model_cased():
    labels = ["_", "|", *"TIhecuat"]
    outputs = torch.full((7, len(labels)), -20.0)
    for frame, choices in enumerate(["T", "h", "e", "|", "c", "ua", "t"]):
        outputs[frame, [labels.index(label) for label in choices]] = -0.3 * torch.arange(len(choices))
    model = model_of("the cat\nthe cat\nI cut\ncut it\ncut")
    assert ta.CTCDecoder(model, labels).decode([outputs])[0][0].text == "The cat"
