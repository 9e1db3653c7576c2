import pytest
import reference
from helpers import (
    as_corpus,
    assert_normalised,
    assert_same_entries,
    assert_same_figures,
    exported,
    property_test,
    read_sentences,
    tiny_texts,
    warnings_of,
    words_of,
    write,
)
from hypothesis import given
from hypothesis import strategies as st
from reference import BOS, EOS, UNK

import torchadapt as ta


def linear(corpora, weights=None, **options):
    return ta.adapt(corpora=corpora, method="linear", options={"weights": weights} if weights else {}, **options)


def components(paths, orders):
    texts = [read_sentences(path) for path in paths]
    return [
        reference.kneser_ney(text, order, foreign=words_of(*texts) - words_of(text))
        for text, order in zip(texts, orders, strict=True)
    ]


def weights_of(result):
    return result.metrics["parameters"]["weights"]


@pytest.mark.parametrize("order", [1, 2, 3, 5])
def test_given_weights_equal_reference(task, tmp_path, order):
    weights = [0.2, 0.3, 0.5]
    result = linear([task.background, task.other], weights, train=task.train, dev=task.dev, order=order)
    model = exported(result.model, tmp_path)
    expected = reference.mix(components([task.background, task.other, task.train], [order] * 3), weights, order)
    assert weights_of(result) == pytest.approx(weights)
    assert_same_entries(model, expected)
    assert_normalised(model)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_arpa_components_of_other_orders(task, tmp_path, order):
    texts = [read_sentences(path) for path in (task.background, task.other, task.train)]
    models = [reference.kneser_ney(text, n, words_of(*texts)) for text, n in zip(texts, [2, 4], strict=False)]
    models.append(reference.kneser_ney(texts[2], order, foreign=words_of(*texts) - words_of(texts[2])))
    files = [reference.write_arpa(model, tmp_path / f"{i}.arpa") for i, model in enumerate(models[:2])]
    result = linear(files, [0.3, 0.3, 0.4], train=task.train, order=order)
    assert result.model.order == order
    assert_same_entries(exported(result.model, tmp_path), reference.mix(models, [0.3, 0.3, 0.4], order))


@property_test
@given(tiny_texts, tiny_texts, st.integers(1, 4), st.integers(1, 4), st.floats(0.01, 0.99))
def test_any_mixture_is_normalised(tmp_path_factory, first, second, stock_order, order, weight):
    folder = tmp_path_factory.mktemp("linear")
    stock = reference.write_arpa(reference.kneser_ney(first, stock_order), folder / "stock.arpa")
    model = exported(linear([stock, as_corpus(second)], [weight, 1 - weight], order=order).model, folder)
    assert set(model.words) == words_of(first, second) | {BOS, EOS, UNK}
    assert_normalised(model)


@pytest.mark.parametrize(("new_words", "share"), [(1, 0.01), (50, 0.01 / 50)])
def test_what_an_arpa_component_gives_a_word_that_it_lacks(tmp_path, new_words, share):
    unigrams = {EOS: 0.3, BOS: 0, UNK: 0.09, "a": 0.6, "b": 0.01}
    stock = reference.Model(1, {(word,): reference.log10(p) for word, p in unigrams.items()})
    text = [["a", *(f"new{i}" for i in range(new_words))]]
    result = linear([reference.write_arpa(stock, tmp_path / "stock.arpa"), as_corpus(text)], [0.5, 0.5], order=1)
    model, own = exported(result.model, tmp_path), reference.kneser_ney(text, 1, foreign={"b"})
    for word in ("a", "b", "new0"):
        from_stock = unigrams.get(word, share) / (1 + new_words * share)
        assert model.prob((), word) == pytest.approx((from_stock + own.prob((), word)) / 2, rel=1e-4)


def test_one_component_is_kneser_ney(task, tmp_path):
    expected = reference.kneser_ney(read_sentences(task.train), 3)
    assert_same_entries(exported(linear([task.train]).model, tmp_path), expected)


def test_a_glob_is_one_component(task, tmp_path):
    for path in (task.background, task.other):
        write(tmp_path / "pool" / path.name, path.read_bytes())
    for source in (tmp_path / "pool", str(tmp_path / "pool" / "*.txt")):
        assert len(weights_of(linear([source], train=task.train, dev=task.dev))) == 2


def test_tuned_weights_are_the_best_on_dev(task, adapted, tmp_path):
    models, dev = components([task.background, task.train], [3, 3]), read_sentences(task.dev)
    first, second = weights_of(adapted)
    assert first + second == pytest.approx(1) and 0 < first < second
    tuned = reference.mix(models, [first, second], 3)
    assert_same_entries(exported(adapted.model, tmp_path), tuned)
    for weight in (first * 0.8, first * 1.2, 0.5):
        other = reference.mix(models, [weight, 1 - weight], 3)
        assert tuned.evaluate(dev)["perplexity"] <= other.evaluate(dev)["perplexity"] * (1 + 1e-5)


def test_figures_are_those_of_the_saved_model(task, adapted, tmp_path):
    model = exported(adapted.model, tmp_path)
    for name in ("dev", "test"):
        figures, before = adapted.metrics[name], adapted.metrics["baselines"]["background"][name]
        assert_same_figures(figures, model.evaluate(read_sentences(getattr(task, name))))
        assert (before["oov"], before["tokens"]) == (figures["oov"], figures["tokens"])
        assert figures["perplexity"] < before["perplexity"]


def test_dev_and_test_text_stay_out_of_the_model(task, adapted, tmp_path):
    model = exported(adapted.model, tmp_path)
    assert model.logp.keys() == {
        *reference.count_ngrams(read_sentences(task.background) + read_sentences(task.train), 3),
        (UNK,),
    }
    other = linear([task.background], train=task.train, dev=task.dev, test=task.other)
    assert_same_entries(exported(other.model, tmp_path), model, 1e-5)


@pytest.mark.parametrize("one_document", [False, True])
def test_held_out_text_is_counted_in_again(task, tmp_path, one_document):
    train = as_corpus(read_sentences(task.train)) if one_document else task.train
    result = linear([task.background], train=train)
    assert result.metrics["dev"]["held_out"] is True
    assert 0.5 < weights_of(result)[1] < 0.999
    assert result.metrics["dev"]["perplexity"] > ta.evaluate(result.model, task.train)["perplexity"] * 1.2
    expected = reference.mix(components([task.background, task.train], [3, 3]), weights_of(result), 3)
    assert_same_entries(exported(result.model, tmp_path), expected)
    assert weights_of(linear([task.background], train=train)) == pytest.approx(weights_of(result), abs=1e-6)


def test_equal_weights_and_a_warning_with_nothing_to_tune_on(task, caplog):
    assert weights_of(linear([task.background, task.other])) == pytest.approx([0.5, 0.5])
    assert any("weight" in message for message in warnings_of(caplog))


@pytest.mark.parametrize(
    "options",
    [{"cutoffs": [0, 1, 1]}, {"vocab": 40}, {"vocab": 40, "closed_vocab": True}, {"closed_vocab": True}],
    ids=str,
)
def test_vocabulary_and_cutoffs_with_an_arpa_component(task, tmp_path, options):
    stock = reference.write_arpa(reference.kneser_ney(read_sentences(task.other), 3), tmp_path / "stock.arpa")
    result = linear([task.background, stock], train=task.train, dev=task.dev, **options)
    model = exported(result.model, tmp_path)
    assert (UNK in model.words) != options.get("closed_vocab", False)
    assert len(set(model.words) - {BOS, EOS, UNK}) <= options.get("vocab", 1000)
    assert_normalised(model)
    assert result.metrics["dev"]["perplexity"] == pytest.approx(
        model.evaluate(read_sentences(task.dev))["perplexity"], rel=1e-4
    )


def test_a_weight_of_zero(task, tmp_path):
    result = linear([task.background], [0, 1], train=task.train, test=task.test)
    expected = components([task.background, task.train], [3, 3])[1]
    assert_same_figures(result.metrics["test"], expected.evaluate(read_sentences(task.test)))
    assert_normalised(exported(result.model, tmp_path))


def test_any_output_is_a_valid_input(task, adapted, tmp_path):
    ta.save(adapted.model, tmp_path / "first.arpa")
    first = reference.read_arpa(tmp_path / "first.arpa")
    assert_same_entries(exported(linear([tmp_path / "first.arpa"]).model, tmp_path), first)
    assert_normalised(exported(linear([tmp_path / "first.arpa"], train=task.other).model, tmp_path))


def test_block_size_changes_nothing(task, tmp_path, monkeypatch):
    stock = reference.write_arpa(reference.kneser_ney(read_sentences(task.other), 3), tmp_path / "stock.arpa")
    expected = exported(linear([stock], train=task.train, dev=task.dev).model, tmp_path)
    monkeypatch.setattr("torchadapt.scale.columns.BLOCK_ROWS", 17)
    assert_same_entries(exported(linear([stock], train=task.train, dev=task.dev).model, tmp_path), expected)


@pytest.mark.parametrize("weights", [[1], [0.2, 0.3, 0.5], [-0.5, 1.5], [0, 0], [float("nan"), 1]], ids=str)
def test_bad_weights_are_refused(task, weights):
    with pytest.raises(ta.InputError, match="weights"):
        linear([task.background], weights, train=task.train)
