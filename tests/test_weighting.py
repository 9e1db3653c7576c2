"""Count merging, GLI and n-gram weighting, against the paper's example and dict-and-loop versions."""

import math
from collections import Counter, defaultdict

import pytest
import reference
import torch
from helpers import (
    assert_normalised,
    assert_same_entries,
    exported,
    make_documents,
    open_dataset,
    read_sentences,
    sentences_of,
    shared,
    warnings_of,
    words_of,
    write_jsonl,
    write_text,
)

import torchadapt as ta
from torchadapt.adaptation.building import build
from torchadapt.estimation.components import Components
from torchadapt.estimation.partitions import Partition
from torchadapt.mixing.recipe import Recipe
from torchadapt.mixing.tuning import dev_loss
from torchadapt.ngram.kneser_ney import discounts_of
from torchadapt.text.pieces import Text
from torchadapt.text.vocabulary import Vocabulary

ALL_HISTORY = ["count", "followers", "singletons", "frequency", "seen"]


def column(table, vocabulary, name):
    """A table's column by n-gram."""
    return {
        tuple(vocabulary.words[word] for word in words): value
        for n in table.index.orders
        for words, value in zip(table.index.ngrams(n).tolist(), table[name][n].tolist(), strict=True)
    }


def test_the_worked_example(monkeypatch):
    corpus = ta.Corpus.from_documents(["A B A\nB A A C\nA C B", "A C C A\nC B A\nA A C", "B A B\nA B A\nA B B A"])
    vocabulary = Vocabulary.union([corpus.words])
    tokens = torch.from_numpy(corpus.tokens(vocabulary))
    labels = torch.zeros(len(tokens))
    labels[(tokens == vocabulary.words.index("C")).nonzero()[[0, 2, 3], 0]] = 1  # two after A, and one after C
    features = ["frequency:document", "entropy:document", "topic:document"]
    monkeypatch.setattr("torchadapt.estimation.hmm_lda.topic_probabilities", lambda *_, **__: labels)
    dataset, workspace = open_dataset([corpus], features=features, order=2, device="cpu")
    (table,) = workspace.counts.component_tables(dataset)
    f, h, t = (column(table, vocabulary, name) for name in features)
    assert (f["A",], f["C",]) == pytest.approx((1, 2 / 3))
    assert h["C",] == pytest.approx(0.58, abs=0.005)
    assert (t["C",], t["A", "C"]) == pytest.approx((3 / 6, 2 / 4))


def test_features_over_a_metadata_field(tmp_path):
    documents = make_documents(0)
    path = write_jsonl(tmp_path / "a.jsonl", documents, [{"id": d, "course": d % 3} for d in range(len(documents))])
    dataset, workspace = open_dataset([path], features=["entropy:*", "frequency:course"])
    (table,), (features,) = workspace.counts.component_tables(dataset), dataset.features.values()
    assert features == ["entropy:document", "entropy:course", "frequency:course"]
    by_course = [reference.count_ngrams(sentences_of(documents[course::3]), 3) for course in range(3)]
    entropy, frequency = (column(table, dataset.vocabulary, name) for name in features[1:])
    for gram, total in sum(by_course, Counter()).items():
        shares = [counts[gram] / total for counts in by_course if counts[gram]]
        assert entropy[gram] == pytest.approx(-sum(p * math.log(p, 3) for p in shares), abs=1e-5)
        assert frequency[gram] == pytest.approx(len(shares) / 3)


def test_a_feature_that_a_corpus_cannot_have_is_dropped(task, caplog):
    result = ta.adapt(
        task.background, dev=task.dev, method="ngram_weighting", options={"features": ["entropy:speaker"]}
    )
    assert any("entropy:speaker" in message for message in warnings_of(caplog))
    assert "theta" not in result.metrics["parameters"]["smoothing"][0]


def test_text_without_boundaries_is_cut_into_blocks(tmp_path):
    corpus = ta.read_corpus(write_text(tmp_path / "a.txt", [sentences_of(make_documents(0, documents=100))]))
    assert corpus.num_documents == 1 and 30 <= Partition(Text.of_corpus(corpus), "document").size <= 50


def test_zero_parameters_give_plain_kneser_ney(task, tmp_path):
    features = ["log_count", "entropy", "random"]
    dataset, workspace = open_dataset([task.background], (None, task.dev, None), features)
    mixture = build(dataset, Recipe(features=features, tune_discounts=True), workspace)
    mixture.calibrate(workspace.counts.dev_views(dataset))
    model = mixture.model(
        Components(workspace.counts.component_tables(dataset), dataset.vocabulary), dataset.settings.text
    )
    assert_same_entries(exported(model, tmp_path), reference.kneser_ney(read_sentences(task.background), 3))


@pytest.mark.parametrize("cutoff", [0, 3])
def test_weighting_follows_the_papers_equation(task, tmp_path, cutoff):
    options = {"features": ["log_count"], "tune_discounts": False, "prior": 0}
    result = ta.adapt(
        task.background, dev=task.dev, method="ngram_weighting", options=options, order=2, cutoffs=[0, cutoff]
    )
    theta = result.metrics["parameters"]["smoothing"][0]["theta"]["log_count"][1]
    model = exported(result.model, tmp_path)
    counts = {g: c for g, c in reference.count_ngrams(read_sentences(task.background), 2).items() if len(g) == 2}
    discounts, total, freed = reference.discounts(counts.values()), Counter(), Counter()
    taken = {count: discounts[min(count, 3) - 1] if count > cutoff else count for count in counts.values()}
    for (history, _), count in counts.items():
        total[history] += count**theta * count
        freed[history] += count**theta * taken[count]
    assert abs(theta) > 0.01
    for (history, word), count in counts.items():
        own = count**theta * (count - taken[count])
        expected = (own + freed[history] * model.prob((), word)) / total[history]
        assert model.prob((history,), word) == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize("order", [3, 4])
def test_cutoffs_leave_the_weighted_terms_of_the_other_ngrams_as_they_are(task, order):
    features = ["log_count", "entropy:document", "word_contrast"]
    terms = []
    for cutoffs in (None, [0, 1, 2]):
        domain = (None, task.dev, None)
        dataset, workspace = open_dataset([task.background, task.other], domain, features, order=order, cutoffs=cutoffs)
        mixture = build(dataset, Recipe(features=features), workspace).requires_grad_(False)
        for form in mixture.smoothers[0].weighting:
            form.theta.copy_(torch.tensor([0.4, -1.0, 0.7]))
        components = Components(workspace.counts.component_tables(dataset), dataset.vocabulary)
        index, terms_of_ngram = components.tables[0].index, {}
        for n in index.orders[1:]:
            of_slab = mixture.smoothers[0](components, 0, n)
            (seen,) = components.blockwise(n, lambda slab, of_slab=of_slab: of_slab(slab)[:1])
            terms_of_ngram |= zip(map(tuple, index.ngrams(n).tolist()), seen.tolist(), strict=True)
        terms.append(terms_of_ngram)
        (view,) = workspace.counts.dev_views(dataset)
        scores = mixture.score(view), mixture.model(components, dataset.settings.text)(view.tokens)
        assert torch.allclose(*scores, atol=1e-4)
    whole, cut = terms
    assert 0 < len(cut) < len(whole)
    assert cut == pytest.approx({ngram: whole[ngram] for ngram in cut}, rel=1e-4)


def bigram_components(task):
    texts = [read_sentences(path) for path in (task.background, task.train)]
    models = [reference.kneser_ney(text, 2, foreign=words_of(*texts) - words_of(text)) for text in texts]
    return models, [reference.count_ngrams(text, 1) for text in texts]


@pytest.mark.parametrize(("method", "options"), [("count_merging", {}), ("map", {"equation": 2}), ("map", {})])
def test_weights_by_history_count(task, tmp_path, method, options):
    result = ta.adapt(task.background, task.train, task.dev, method=method, options=options, order=2)
    model, weights = exported(result.model, tmp_path), result.metrics["parameters"]["weights"]
    models, counts = bigram_components(task)
    for *history, word in (gram for gram in model.logp if len(gram) == 2):
        seen = [own[tuple(history)] for own in counts]
        factors = seen if method == "count_merging" or options else [seen[0] > 0, 1]
        shares = [weight * factor for weight, factor in zip(weights, factors, strict=True)]
        expected = sum(share * own.prob(history, word) for share, own in zip(shares, models, strict=True)) / sum(shares)
        assert model.prob(history, word) == pytest.approx(expected, rel=2e-4)
    assert_normalised(model)


def test_gradients_agree_with_finite_differences(task):
    features = ["log_count", "entropy", "word_contrast"]
    dataset, workspace = open_dataset([task.background], (task.train, task.dev, None), features)
    mixture = build(dataset, Recipe("gli", None, ALL_HISTORY, features, tune_discounts=True), workspace).double()
    mixture.calibrate(workspace.counts.dev_views(dataset))
    generator = torch.Generator().manual_seed(0)
    for parameter in mixture.parameters():
        parameter.data = 0.1 * torch.randn(parameter.shape, generator=generator, dtype=torch.float64)
    dev_loss(mixture, workspace.counts.dev_views(dataset)).backward()
    for name, parameter in mixture.named_parameters():
        direction, values = torch.randn(parameter.shape, generator=generator, dtype=torch.float64), []
        for step in (1e-5, -2e-5, 1e-5):
            parameter.data += step * direction
            values.append(dev_loss(mixture, workspace.counts.dev_views(dataset)).item())
        slope = float((parameter.grad * direction).sum())
        assert slope == pytest.approx((values[0] - values[1]) / 2e-5, rel=1e-4, abs=1e-4), name


def test_any_number_of_discounts():
    tallies = [0, 1000, 400, 200, 120, 80, 0, 50, 0]
    y = 1000 / 1800
    assert discounts_of(tallies, 1) == pytest.approx([y])
    assert discounts_of(tallies, 7) == pytest.approx([y, 2 - 3 * y / 2, 3 - 4 * y * 0.6, *[4 - 5 * y * 2 / 3] * 4])


@pytest.mark.parametrize("discounts", [1, 3, 10])
def test_tuned_discounts_lower_the_dev_perplexity(task, tmp_path, discounts):
    fixed, tuned = (
        ta.adapt(task.background, dev=task.dev, method="kn", options={"discounts": discounts, "tune_discounts": tune})
        for tune in (False, True)
    )
    assert tuned.metrics["dev"]["perplexity"] < fixed.metrics["dev"]["perplexity"] * 0.99
    assert_normalised(exported(tuned.model, tmp_path))


def test_selection_prefers_a_useful_feature_to_the_random_one():
    lectures = shared("lectures")
    options = {"mixing": "linear", "features": ["random", "entropy"], "select": True, "max_features": 1}
    result = ta.adapt(
        lectures / "textbook.jsonl.gz", dev=lectures / "cs-dev.jsonl.gz", method="ngram_weighting", options=options
    )
    assert result.metrics["parameters"]["selected"] == ["entropy:document"]


def test_topic_probability_as_a_feature(task, tmp_path):
    options = {"features": ["topic"]}
    result = ta.adapt(task.background, task.train, task.dev, method="ngram_weighting", options=options)
    assert any(result.metrics["parameters"]["smoothing"][0]["theta"]["topic:document"])
    assert_normalised(exported(result.model, tmp_path))


@pytest.mark.parametrize("sign", ["table", "text"])
def test_fuzzy_map_is_no_worse_than_equation_5(task, tmp_path, sign):
    plain = ta.adapt(task.background, task.train, task.dev, method="map")
    fuzzy = ta.adapt(task.background, task.train, task.dev, method="fuzzy_map", options={"sign": sign})
    assert fuzzy.metrics["dev"]["perplexity"] < plain.metrics["dev"]["perplexity"]
    levels = list(fuzzy.metrics["parameters"]["levels"].values())
    assert levels == sorted(levels)
    assert_normalised(exported(fuzzy.model, tmp_path))


def test_the_fuzzy_rule_table():
    from torchadapt.mixing.fuzzy import OUTPUTS, FuzzyController

    controller = FuzzyController([0.5, 0.5], "table")
    controller.widths.data.fill_(-4)
    controller.widths.data[3] = 4
    levels, found = dict(zip(OUTPUTS, controller.outputs().tolist(), strict=True)), defaultdict(list)
    for count, rank in ((0, 1e6), (0, 1), (99, 1e6), (99, 1)):
        for gamma in controller.control(*torch.tensor([[count] * 3, [rank] * 3, [-9.0, 0, 9]])).tolist():
            found[count, rank].append(min(levels, key=lambda name: abs(levels[name] - gamma)))
    assert list(found.values()) == [["ZE"] * 3, ["PS"] * 3, ["PM", "PB", "VB"], ["PM", "PB", "VB"]]


def test_function_words_are_never_important():
    from torchadapt.mixing.fuzzy import importance_rank

    texts = [["the the the the cat cat sat"], ["the the the the the the the the tensor cat"]]
    dataset, workspace = open_dataset([ta.Corpus.from_documents(text) for text in texts])
    components = Components(workspace.counts.component_tables(dataset), dataset.vocabulary)

    def ranked(function_words):
        ranks = importance_rank(components, torch.ones(1), function_words)
        return sorted(["sat", "cat", "the", "tensor"], key=lambda word: ranks[dataset.vocabulary.words.index(word)])

    assert ranked(0) == ["tensor", "the", "cat", "sat"]
    assert ranked(1) == ["tensor", "cat", "sat", "the"]


def test_a_flat_controller_is_equation_5(task, tmp_path):
    from torchadapt.estimation.mixture import Mixture
    from torchadapt.mixing.fuzzy import FuzzyController

    plain = ta.adapt(task.background, task.train, task.dev, method="map")
    dataset, workspace = open_dataset([task.background], (task.train, None, None))
    controller = FuzzyController(plain.metrics["parameters"]["weights"], "text")
    controller.make_flat()
    model = Mixture(build(dataset, Recipe(), workspace).smoothers, controller).model(
        Components(workspace.counts.component_tables(dataset), dataset.vocabulary), dataset.settings.text
    )
    assert_same_entries(exported(model, tmp_path), exported(plain.model, tmp_path))


@pytest.mark.parametrize("method", ["count_merging", "gli", "ngram_weighting", "map", "fuzzy_map"])
def test_without_in_domain_text_the_message_names_the_key(task, method):
    with pytest.raises(ta.InputError, match=r"domain\.dev"):
        ta.adapt([task.background, task.other], method=method)
