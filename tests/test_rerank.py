"""The rerankers against loops over dicts, and the commands around them."""

import json
from collections import Counter
from itertools import pairwise

import pytest
import torch
from helpers import read_metrics, write

import torchadapt as ta
from torchadapt.ngram.counts import count_ngrams
from torchadapt.rerank.boosting import Booster
from torchadapt.rerank.model import hypothesis_errors
from torchadapt.rerank.msr import line_search, minimum_sample_risk
from torchadapt.rerank.perceptron import perceptron
from torchadapt.rerank.read import read_nbest
from torchadapt.text.reader import corpus_of_sentences
from torchadapt.text.settings import TextSettings
from torchadapt.text.source import Source
from torchadapt.text.vocabulary import Vocabulary


def ngrams(text):
    words = ["<s>", *text.split(), "</s>"]
    return Counter([*words, *map(" ".join, pairwise(words))])


@pytest.fixture
def setup(task):
    """An untrained reranker, its batch, and the same lists as (score, errors, n-gram counts)."""
    lists, text = read_nbest(Source(task.nbest.dev)), TextSettings()
    corpus = corpus_of_sentences(lists.texts, text)
    vocabulary = Vocabulary.union([corpus.words])
    index = count_ngrams("", torch.from_numpy(corpus.tokens(vocabulary)), len(vocabulary), 2).index
    model, errors = ta.Reranker(vocabulary, text, index, [], "word"), hypothesis_errors(lists, text, "word")
    plain = list(zip(lists.scores, errors, map(ngrams, lists.texts), strict=True))
    return model, model.batch(lists, errors), [plain[start:end] for start, end in pairwise(lists.bounds)]


def score(hypothesis, weights):
    return hypothesis[0] + sum(weights.get(name, 0) * count for name, count in hypothesis[2].items())


def test_scores_are_sums_over_ngram_counts(setup):
    model, batch, lists = setup
    model.sparse.normal_(generator=torch.Generator().manual_seed(0))
    weights = dict(model.strongest(10**6))
    for row, own in zip(model(batch).tolist(), lists, strict=True):
        assert row[: len(own)] == pytest.approx([score(h, weights) - score(own[0], weights) for h in own], abs=1e-4)


def test_at_batch_size_one_the_perceptron_is_figure_1(setup):
    model, batch, lists = setup
    weights, summed = Counter(), Counter()
    for own in lists * 3:
        gold, chosen = min(own, key=lambda h: h[1]), max(own, key=lambda h: score(h, weights))
        for name in gold[2].keys() | chosen[2].keys() if chosen[1] > gold[1] else ():
            weights[name] += 0.25 * (gold[2][name] - chosen[2][name])
        summed.update(weights)
    *_, averaged = perceptron(batch, model(batch), len(model.sparse), [0.1, 0.25], 3, 1)
    model.sparse.copy_(averaged[1])
    found = Counter(dict(model.strongest(10**6)))
    assert len(summed) > 20
    for name in summed.keys() | found.keys():
        assert found[name] == pytest.approx(summed[name] / (3 * len(lists)), abs=1e-5), name


def test_the_boosting_loss_never_rises_and_is_the_real_one(setup):
    model, batch, _ = setup
    base = model(batch)
    booster = Booster(batch, base, len(model.sparse), 0.001)
    losses = [float(booster._losses.sum())]
    for _ in range(150):
        booster.step()
        losses.append(float(booster._losses.sum()))
    assert all(after <= before for before, after in pairwise(losses)) and losses[-1] < 0.5 * losses[0]
    model.sparse.copy_(booster.weights)
    scores, gold = model(batch) * booster.scale, batch.gold(base)[:, None]
    pairs = (batch.errors - batch.errors.gather(1, gold)) * (scores - scores.gather(1, gold)).exp()
    assert float(pairs[batch.present].sum()) == pytest.approx(losses[-1], rel=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_the_line_search_equals_brute_force(seed):
    generator = torch.Generator().manual_seed(seed)
    scores = torch.randint(-20, 20, (60, 5), generator=generator) / 8 + torch.arange(5) / 64
    scores[::3, 3:] = -torch.inf
    slopes, errors = (torch.randint(low, 3, (60, 5), generator=generator).float() for low in (-2, 0))
    owner = torch.arange(60) // 10
    changes, saved = line_search(scores, slopes, errors, owner, 6, 2.0)

    def total(feature, x):
        own = owner == feature
        return float(errors[own].gather(1, (scores[own] + x * slopes[own]).argmax(1, keepdim=True)).sum())

    for feature in range(6):
        least = min(
            total(feature, (step + 0.5) / 768) for step in range(-1536, 1536)
        )  # crossings are multiples of 1/768
        assert total(feature, changes[feature]) == least == total(feature, 0) - saved[feature]


def test_each_msr_round_lowers_the_training_errors(setup):
    model, batch, _ = setup
    base = model(batch)
    rounds = [weights for _, weights in minimum_sample_risk(batch, base, len(model.sparse), 2.0, 30, 5)]
    totals = [float(batch.errors_of(base + batch.sparse_scores(weights)).sum()) for weights in [model.sparse, *rounds]]
    assert len(totals) > 3 and all(after < before for before, after in pairwise(totals))


@pytest.mark.parametrize("method", ["perceptron", "boosting", "msr"])
def test_a_systematic_error_is_learned(task, method):
    options = {} if method == "perceptron" else {"rounds": 100}
    test = ta.adapt([], task.nbest.train, task.nbest.dev, task.nbest.test, method=method, options=options).metrics[
        "test"
    ]
    assert test["oracle_error_rate"] <= test["error_rate"] < 0.85 * test["baseline_error_rate"]


@pytest.mark.parametrize("method", ["perceptron", "boosting", "msr"])
def test_with_nothing_to_learn_nothing_changes(tmp_path, method):
    rows = [{"id": str(n), "ref": "a b", "hyps": [{"text": "a b", "score": 0}] * (n % 2 + 1)} for n in range(6)]
    result = ta.adapt([], write(tmp_path / "a.jsonl", "\n".join(map(json.dumps, rows))), method=method)
    assert result.metrics["parameters"]["chosen"] == {} and result.metrics["dev"]["error_rate"] == 0


def test_train_evaluate_and_compare(cli, task, tmp_path):
    cli("train", "method=maxent", "method.classes=5", "method.tune=false", f"corpora.files={task.train}", "out=lm")
    files = [f"domain.{name}={getattr(task.nbest, name)}" for name in ("train", "dev", "test")]
    assert "word errors" in cli("train", "method=perceptron", "corpora.files=lm", *files, "out=run").out
    here, lists = tmp_path / "cwd", f"nbest={task.nbest.test}"
    metrics = read_metrics(here / "run")
    assert metrics["parameters"]["dense"]["lm: score"] > 0
    figures = json.loads(cli("evaluate", "model=run", lists, "output=best.trn", "compare=first_pass", "json=true").out)
    assert figures.pop("comparison")["matched_pairs_p"] < 0.01 and figures == metrics["test"]
    assert (here / "best.trn").read_text().splitlines()[0].endswith("(u0)")
    assert (
        json.loads(cli("evaluate", "model=run", lists, "compare=best.trn", "json=true").out)["comparison"]["difference"]
        == 0
    )
    bare = write(
        here / "bare.jsonl", '{"id": "x", "hyps": [{"text": "w1 w1", "score": 0}, {"text": "w0 w0", "score": -1}]}'
    )
    cli("evaluate", "model=run", f"nbest={bare}", "output=best.txt")
    assert (here / "best.txt").read_text() == "x w0 w0\n"
    assert ta.load(here / "run").rerank([[("w1 w1", 0), ("w0 w0", -1)]]) == [["w0 w0", "w1 w1"]]
    assert "x" in cli("train", "method=msr", f"domain.train={bare}", ok=False).err
    assert "nbest=" in cli("evaluate", "model=run", f"text={task.test}", ok=False).err


def test_two_language_models_are_compared(task, adapted):
    comparison = ta.evaluate(adapted.model, task.test, compare=ta.adapt(task.background, method="kn").model)[
        "comparison"
    ]
    assert comparison["bootstrap_interval"][1] < 1 and comparison["t_test_p"] < 0.001
