"""Class-factored models over a finished model, such as an ARPA file."""

import numpy as np
import pytest
import reference
import torch
from helpers import as_corpus, read_sentences, write
from test_auto import DEV

import torchadapt as ta

HISTORIES = ["", "w0", "w0 w1", "w5 w3", "unheard w2", "w1 unheard", "w1 w0 w2"]
SHAPES = {
    "one level": ({"classes": [6]}, {}),
    "model M": ({"classes": [6], "class_history": True}, {}),
    "two levels, cut": ({"classes": [5, 20], "class_history": True}, {"cutoffs": [0, 1, 1]}),
    "a higher order": ({"classes": [6], "class_history": True}, {"order": 4}),
    "closed": ({"classes": [6], "class_history": True}, {"closed_vocab": True}),
}


@pytest.fixture(scope="module")
def arpa(task, tmp_path_factory):
    stock = reference.kneser_ney(read_sentences(task.background), 3)
    return reference.write_arpa(stock, tmp_path_factory.mktemp("stock") / "stock.arpa")


@pytest.mark.parametrize("shape", SHAPES)
def test_a_tight_prior_leaves_the_background_as_it_is(task, arpa, shape):
    options, keys = SHAPES[shape]
    known = set(ta.load(arpa).vocabulary.words)
    text = as_corpus([words for words in read_sentences(task.other) if known.issuperset(words)][:30])
    options = options | {"tune": False, "variance": 1e-8, "iterations": 1}
    model = ta.adapt(arpa, text, method="maxent", options=options, **keys).model
    plain = ta.adapt(arpa, method="linear", **keys).model
    assert model.vocabulary.words == plain.vocabulary.words
    assert torch.allclose(*(one.next_word(HISTORIES).clamp(min=-99) for one in (model, plain)), atol=1e-3)


def test_a_background_that_never_backs_off_stays_below_the_cap(tmp_path):
    unigrams = "-99 <s> -99\n-0.6021 </s>\n-0.6021 a -99\n-0.6021 b -99\n-0.6021 c -99\n"
    bigrams = "0 <s> a -99\n-0.3010 a b\n-0.3010 a c\n0 b </s>\n0 c </s>\n"
    trigrams = "-0.0458 <s> a b\n-1 <s> a c\n"
    sections = "".join(f"\n\\{n}-grams:\n{lines}" for n, lines in enumerate([unigrams, bigrams, trigrams], 1))
    path = write(tmp_path / "strict.arpa", f"\\data\\\nngram 1=5\nngram 2=5\nngram 3=2\n{sections}\n\\end\\\n")
    classes = str(write(tmp_path / "classes.txt", "a 1\nb 2\nc 3\n"))
    options = {"classes": classes, "class_history": True, "tune": False, "variance": 1e-8}
    model = ta.adapt(path, as_corpus([["a", "b"]]), method="maxent", options=options).model
    assert (10 ** model.score(["a b", "a c"])).tolist() == pytest.approx([0.9, 0.1], abs=1e-3)


def test_the_background_gives_classes_to_words_that_the_text_lacks(tmp_path):
    days, people = ["monday", "tuesday", "friday"], ["ann", "bob", "eve"]
    general = [f"ask {person} on {day} please".split() for person in people for day in days] * 9
    path = reference.write_arpa(reference.kneser_ney(general, 3), tmp_path / "general.arpa")
    text = as_corpus([["ask", "ann", "on", "monday", "please"]])
    result = ta.adapt(path, text, method="maxent", options={"classes": [8]})
    with (tmp_path / "classes.txt").open("wb") as file:
        result.files["classes.txt"](file)
    class_of = dict(map(str.split, (tmp_path / "classes.txt").read_text().splitlines()[1:]))
    assert len({class_of[day] for day in days}) == len({class_of[person] for person in people}) == 1
    assert class_of["friday"] != class_of["eve"]


def text_with_classes(seed, sentences):
    """Each of 8 classes has 40 words, and is followed by one of two classes. The seed 0 gives the general text."""
    random, text = np.random.default_rng(seed), []
    for steps in random.choice([1, 3 if seed else 2], (sentences, 9)):
        text.append([f"c{place}w{random.integers(40)}" for place in steps.cumsum() % 8])
    return text


@pytest.fixture(scope="module")
def files_with_classes(tmp_path_factory):
    general = reference.kneser_ney(text_with_classes(0, 800), 2)
    path = reference.write_arpa(general, tmp_path_factory.mktemp("general") / "general.arpa")
    return path, as_corpus(text_with_classes(1, 300)), as_corpus(text_with_classes(2, 200))


def test_classes_beat_the_model_without_them(files_with_classes):
    plain, factored = (
        ta.adapt(*files_with_classes, method="maxent", options={"tune": False} | options, order=2).metrics["dev"]
        for options in ({}, {"classes": [12], "class_history": True})
    )
    assert factored["perplexity"] < 0.8 * plain["perplexity"]


def test_auto_mixes_class_models_into_its_arpa_result(files_with_classes):
    plain, mixed = (ta.adapt(*files_with_classes, options={"arpa": is_arpa}, order=2) for is_arpa in (True, False))
    histories = ["", "c1w0", "c5w7", "unheard"]
    assert mixed.metrics["dev"]["perplexity"] < 0.9 * plain.metrics["dev"]["perplexity"]
    assert (10 ** mixed.model.next_word(histories).double()).sum(1).tolist() == pytest.approx([1] * 4, abs=1e-4)
    assert torch.equal(mixed.model.backoff_part().next_word(histories), plain.model.next_word(histories))


def test_auto_leaves_out_class_models_that_gain_nothing(task, arpa):
    result = ta.adapt(arpa, task.train, DEV, options={"arpa": False})
    assert isinstance(result.model, ta.BackoffModel)
    assert "do not lower" in result.metrics["parameters"]["skipped"][-1]
