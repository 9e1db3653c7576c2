import random
from collections import Counter

import pytest
import reference
from helpers import (
    as_corpus,
    assert_normalised,
    assert_same_entries,
    assert_same_figures,
    exported,
    make_documents,
    property_test,
    read_sentences,
    sentences_of,
    tiny_texts,
    warnings_of,
    words_of,
    write,
)
from hypothesis import given
from hypothesis import strategies as st
from reference import BOS, EOS, UNK

import torchadapt as ta

TEXT = sentences_of(make_documents(0, documents=20, words=600))


def estimate(sentences, **options):
    return ta.adapt(corpora=[as_corpus(sentences)], method="kn", **options).model


def check(sentences, folder, expected, **options):
    model = exported(estimate(sentences, order=expected.order, **options), folder)
    assert_same_entries(model, expected)
    assert_normalised(model)


@pytest.mark.parametrize("order", [1, 2, 3, 4, 6, 10])
def test_equals_reference(tmp_path, order):
    check(TEXT, tmp_path, reference.kneser_ney(TEXT, order))


@pytest.mark.parametrize("cutoffs", [[0, 1], [0, 0, 1], [0, 1, 2, 5], [0, 0, 10_000]], ids=str)
def test_cutoffs_equal_reference(tmp_path, cutoffs):
    check(TEXT, tmp_path, reference.kneser_ney(TEXT, 4, cutoffs=cutoffs), cutoffs=cutoffs)


def test_a_unigram_cutoff_counts_rare_words_as_unknown(tmp_path):
    counts = reference.count_ngrams(TEXT, 1)
    kept = {word for (word,), count in counts.items() if count > 1}
    assert len(kept) < len(counts)
    check(TEXT, tmp_path, reference.kneser_ney(TEXT, 4, kept, cutoffs=[0, 1, 2]), cutoffs=[1, 1, 2])


@property_test
@given(tiny_texts, st.integers(1, 5))
def test_any_text_gives_a_proper_distribution(tmp_path_factory, sentences, order):
    model = exported(estimate(sentences, order=order), tmp_path_factory.mktemp("kn"))
    assert model.logp.keys() == {*reference.count_ngrams(sentences, order), (UNK,)}
    assert_normalised(model)


@pytest.mark.parametrize(
    "sentences",
    [[["a"]], [["a", "b", "c"]] * 50, [list("foofoobar"), list("foobar")]],
    ids=["tiny", "repeated", "characters"],
)
def test_fallback_discounts_are_announced_once(tmp_path, caplog, sentences):
    check(sentences, tmp_path, reference.kneser_ney(sentences, 5))
    assert len([message for message in warnings_of(caplog) if "discount" in message.lower()]) == 1


def test_ordinary_text_gives_no_warning(caplog):
    estimate(TEXT, order=2)
    assert not warnings_of(caplog)


def test_keys_do_not_overflow():
    """Ten ids of 17 bits do not fit a word of 64; nor does a row times the vocabulary size fit one of 32."""
    words = [f"w{i}" for i in range(70_000)]
    random.Random(0).shuffle(words)
    late = words[-9:]
    # Two 10-grams that differ in their first word only, among otherwise unique words.
    sentences = [words[i : i + 10] for i in range(0, len(words), 10)] + [[words[0], *late[:-1], words[1]]]
    probes = [sentences[0], sentences[3500], sentences[-2], sentences[-1], [words[0], *late]]
    model = estimate(sentences, order=10)
    scores = model.word_scores([" ".join(probe) for probe in probes])
    assert min(float(seen[1:].min()) for seen in scores[:3]) > -1
    assert scores[3][9] > scores[4][9] and scores[2][9] > scores[4][9]
    sums = (10 ** model.next_word([" ".join(probe[:9]) for probe in probes]).cpu().double()).sum(1)
    assert sums.tolist() == pytest.approx([1] * len(probes), abs=1e-4)


@pytest.mark.parametrize("rows", [1, 37])
@pytest.mark.parametrize("cutoffs", [[0], [0, 1]], ids=str)
def test_block_size_changes_nothing(tmp_path, monkeypatch, rows, cutoffs):
    monkeypatch.setattr("torchadapt.scale.columns.BLOCK_ROWS", rows)
    check(TEXT[:25], tmp_path, reference.kneser_ney(TEXT[:25], 3, cutoffs=cutoffs), cutoffs=cutoffs)


def test_vocabulary_file(tmp_path):
    words = [*sorted(words_of(TEXT))[::2], "unseen"]
    vocab = write(tmp_path / "words.txt", "\n".join([BOS, *words, EOS]) + "\n")
    check(TEXT, tmp_path, reference.kneser_ney(TEXT, 3, vocabulary=words), vocab=vocab)


def test_vocabulary_size_keeps_the_commonest_words(tmp_path):
    model = estimate(TEXT, vocab=40)
    kept = model.vocabulary.words[3:]
    counts = Counter(word for sentence in TEXT for word in sentence)
    assert sorted((counts[word] for word in kept), reverse=True) == [count for _, count in counts.most_common(40)]
    assert_same_entries(exported(model, tmp_path), reference.kneser_ney(TEXT, 3, vocabulary=kept))
    assert set(estimate(TEXT, vocab=10**6).vocabulary.words[3:]) == words_of(TEXT)


def test_closed_vocabulary_counts_no_ngram_with_another_word(tmp_path):
    words = set(sorted(words_of(TEXT))[::2])
    vocab = write(tmp_path / "words.txt", "\n".join(sorted(words)))
    model = exported(estimate(TEXT, vocab=vocab, closed_vocab=True), tmp_path)
    allowed = {gram for gram in reference.count_ngrams(TEXT, 3) if set(gram) <= words | {BOS, EOS}}
    assert set(model.words) == words | {BOS, EOS}
    assert model.logp.keys() <= allowed
    assert {gram for gram in allowed if len(gram) == 3} <= model.logp.keys()
    assert all(logp > -20 for gram, logp in model.logp.items() if gram != (BOS,))
    assert_normalised(model)


def test_closed_vocabulary_of_all_words(tmp_path):
    model = exported(estimate(TEXT, closed_vocab=True), tmp_path)
    assert model.logp.keys() == reference.count_ngrams(TEXT, 3).keys()
    assert_normalised(model)


def test_literal_unk_is_the_unknown_word(tmp_path):
    sentences = [[UNK if word == "w3" else word for word in sentence] for sentence in TEXT]
    check(sentences, tmp_path, reference.kneser_ney(sentences, 3))


def test_pools_all_training_text_and_nothing_else(task, tmp_path):
    result = ta.adapt(
        corpora=[task.background, task.other], train=task.train, dev=task.dev, test=task.test, method="kn"
    )
    expected = reference.kneser_ney(
        [s for path in (task.background, task.other, task.train) for s in read_sentences(path)], 3
    )
    assert_same_entries(exported(result.model, tmp_path), expected)
    assert result.metrics["method"] == "kn"
    assert_same_figures(result.metrics["dev"], expected.evaluate(read_sentences(task.dev)))
    assert_same_figures(result.metrics["test"], expected.evaluate(read_sentences(task.test)))


def test_refuses_an_arpa_source(tmp_path):
    stock = reference.write_arpa(reference.kneser_ney(TEXT[:20], 2), tmp_path / "stock.arpa")
    with pytest.raises(ta.InputError, match=r"stock\.arpa"):
        ta.adapt(corpora=[stock], method="kn")
