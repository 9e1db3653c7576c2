"""`method.distil=true`. The reference is the teacher's whole distribution after every history."""

import random
from functools import cache

import pytest
import torch
from accelerator import simulated
from helpers import as_corpus, assert_normalised, assert_same_figures, exported, query, read_metrics, write, write_text

import torchadapt as ta
from torchadapt.distil import counts, fit
from torchadapt.distil.histories import Histories
from torchadapt.distil.student import distilled
from torchadapt.distil.teacher import parts_of
from torchadapt.methods import auto_distil, auto_search
from torchadapt.models.mixed import MixedModel
from torchadapt.text.vocabulary import BOS, UNK

WEIGHTS = [0.3, 0.4, 0.3]
QUICK = {"class_history": True, "tune": False, "iterations": 4}


def sentences(seed, count, words=40):
    """Text in which each of six classes of words is mostly followed by the next, so that classes tell much."""
    sample, result = random.Random(seed), []
    for _ in range(count):
        group, sentence = sample.randrange(2), []
        for _ in range(sample.randint(2, 9)):
            sentence.append(f"{'abcdef'[group]}{int(words * sample.random() ** 2)}")
            group = (group + 1) % 6 if sample.random() < 0.9 else sample.randrange(6)
        result.append(sentence)
    return result


@cache
def teacher_of(order, closed=False):
    text, keys = as_corpus(sentences(0, 60, words=5)), {"order": order, "closed_vocab": closed, "device": "cpu"}
    with_classes = [
        ta.adapt(text, method="maxent", options=QUICK | {"classes": classes}, **keys).model for classes in ([6], [3, 9])
    ]
    return MixedModel([ta.adapt(text, method="kn", **keys).model, *with_classes], WEIGHTS)


def expectations(teacher, room):
    plain, *with_classes = teacher.models
    histories = Histories.sampled(plain, 3000, 0.05, seed=0)
    parts = parts_of(plain, with_classes, WEIGHTS)
    return histories, counts.expected_counts(parts, plain.index, histories, room, lambda detail: None)


def student_of(teacher, expected):
    return ta.BackoffModel.from_probabilities(teacher.vocabulary, teacher.text, expected.index, *fit.fit(expected))


def dense_counts(model, histories, index):
    """Give each word's mass after each history to the longest n-gram that the index has for the two."""
    mass = 10 ** model.next_token(histories.words).double() * histories.weights[:, None]
    pairs = torch.cat(
        [histories.words.repeat_interleave(mass.shape[1], 0), index.word[1].repeat(len(mass))[:, None]], 1
    )
    mass, result = mass.flatten(), {}
    for n in reversed(index.orders):
        rows = index.lookup(pairs[:, -n:]).long()
        result[n] = torch.zeros(index.size(n)).index_add_(0, rows[rows >= 0], mass[rows >= 0].float())
        pairs, mass = pairs[rows < 0], mass[rows < 0]
    return result


def divergence(teacher, student, histories):
    wanted, given = (model.next_token(histories.words).double() for model in (teacher, student))
    return float((10**wanted * (wanted - given)).sum(1) @ histories.weights.double() / histories.weights.sum())


@pytest.mark.parametrize(("order", "closed"), [(2, False), (3, True), (4, False)])
def test_the_expected_counts_are_exact(order, closed, monkeypatch):
    monkeypatch.setattr(counts, "_BLOCK_HISTORIES", 64)
    monkeypatch.setattr(counts, "_BLOCK_ROWS", 512)
    teacher = teacher_of(order, closed)
    histories, expected = expectations(teacher, room=150)
    index, plain = expected.index, teacher.models[0].index
    assert 140 <= sum(index.size(n) - plain.size(n) for n in index.orders) <= 150  # A tie at the limit stays out.
    for n, reference in dense_counts(teacher, histories, index).items():
        assert torch.allclose(expected.counts[n], reference, rtol=1e-3, atol=1e-3)
        assert (index.lookup(plain.ngrams(n)) >= 0).all()
        assert index.holds(UNK)[n].sum() == plain.holds(UNK)[n].sum()


@pytest.mark.parametrize("order", [2, 4])
def test_the_student_expects_what_the_teacher_does(order, monkeypatch):
    """That is the condition for the highest likelihood."""
    monkeypatch.setattr(fit, "PRIOR", 1e-3)
    teacher = teacher_of(order)
    histories, expected = expectations(teacher, room=150)
    for n, own in dense_counts(student_of(teacher, expected), histories, expected.index).items():
        assert torch.allclose(own, expected.counts[n], rtol=0.02, atol=0.02)


def test_the_first_new_ngrams_gain_most_and_enough_of_them_give_the_teacher():
    teacher = teacher_of(2)
    left = []
    for room in (0, 100, 200, 10_000):
        histories, expected = expectations(teacher, room)
        left.append(divergence(teacher, student_of(teacher, expected), histories))
    assert left[0] < divergence(teacher, teacher.models[0], histories)
    assert left[0] - left[1] > 2 * (left[1] - left[2]) > 0 and left[3] < left[0] / 20


def test_histories_have_unknown_words_at_the_given_rate():
    histories = Histories.sampled(teacher_of(2).models[0], 20_000, 0.2, seed=0)
    last, weights = histories.words[:, -1], histories.weights
    assert float(weights[last == UNK].sum() / weights[last != BOS].sum()) == pytest.approx(0.2, abs=0.015)


def test_an_order_without_ngrams(tmp_path):
    text = as_corpus([[word] for sentence in sentences(0, 20) for word in sentence])
    plain = ta.adapt(text, method="kn", order=5).model
    with_classes = ta.adapt(text, method="maxent", options=QUICK | {"classes": [4]}, order=5).model
    assert plain.sizes[-1] == 0
    assert_normalised(exported(distilled(plain, [with_classes], [0.5, 0.5], 0, 0, lambda detail: None), tmp_path))


@pytest.mark.parametrize("float64", [True, False])
def test_same_student_on_an_accelerator(float64, tmp_path):
    teacher, text = teacher_of(3, True), [" ".join(words) for words in sentences(1, 20, words=5)]
    ta.save(teacher, tmp_path / "teacher.safetensors")

    def score(device):
        plain, *with_classes = ta.load(tmp_path / "teacher.safetensors", device).models
        student = distilled(plain, with_classes, WEIGHTS, 0.01, 0, lambda detail: None)
        assert student.device == plain.device
        return float(student.score(text).sum())

    with simulated(float64=float64) as sim:
        on_device = score(sim.device)
    assert on_device == pytest.approx(score("cpu"), rel=1e-3)


@pytest.fixture
def texts(monkeypatch):
    """A background, a domain, dev and test text, with `auto` cut down to one quick class model."""
    monkeypatch.setattr(auto_search, "CLASS_MODELS", {"model M": QUICK | {"classes": [8]}})
    monkeypatch.setattr(auto_search, "MAXENT_TOKENS", 100)
    monkeypatch.setattr(auto_search.Search, "_has_time", lambda self, step, name=None: step == "classes")
    return [sentences(seed, count) for seed, count in enumerate((300, 500, 60, 150))]


def test_the_command_writes_a_better_arpa_file(cli, texts, tmp_path):
    keys = ["corpora.files", "domain.train", "domain.dev", "domain.test"]
    files = [f"{key}={write_text(tmp_path / key, [text])}" for key, text in zip(keys, texts, strict=True)]
    printed = cli("train", *files, "method.distil=true", "plain_text=true", "out=run").out
    metrics, plain = read_metrics(tmp_path / "cwd/run"), ta.adapt(*map(as_corpus, texts)).metrics
    assert metrics["test"]["perplexity"] < 0.95 * plain["test"]["perplexity"]
    assert sum(plain["ngrams"]) < sum(metrics["ngrams"]) <= 3 * sum(plain["ngrams"])
    remark = f"from {plain['dev']['perplexity']:.2f} to {metrics['dev']['perplexity']:.2f}"
    assert remark in printed and remark in (tmp_path / "cwd/run/report.html").read_text()
    assert_normalised(exported(ta.load("run"), tmp_path))
    assert_same_figures(metrics["test"], query("run/model.arpa", texts[3]), rel=5e-4)


def test_held_out_text_judges_a_student_that_has_not_seen_it_and_then_counts(texts):
    domain = [[*sentence, f"z{place % 7}", f"y{place % 73}"] for place, sentence in enumerate(texts[1])]
    result = ta.adapt(as_corpus(texts[0]), as_corpus(domain), options={"distil": True}, general=0)
    distillation, dev = result.metrics["parameters"]["distillation"], result.metrics["dev"]
    assert distillation["chosen"] and dev["held_out"] and dev["perplexity"] == pytest.approx(distillation["perplexity"])
    assert ta.evaluate(result.model, as_corpus(domain))["perplexity"] < 0.7 * dev["perplexity"]
    trigrams = [sentence[-3:] for sentence in domain]
    assert (result.model.index.lookup(torch.stack(list(map(result.model.token_ids, trigrams))).int()) >= 0).all()


def test_pruning_terms_and_general_text(texts, tmp_path):
    keys = {"prune": {"size": 2500}, "terms": write(tmp_path / "terms.txt", "zoq fot\n"), "general": 0.3}
    result = ta.adapt(*map(as_corpus, texts), options={"distil": True}, **keys)
    assert result.metrics["parameters"]["distillation"]["chosen"] and sum(result.model.sizes) <= 2500
    assert result.model.word_scores(["zoq fot"])[0][1] > -1
    assert result.metrics["general"]["share"] == pytest.approx(0.3)
    assert_normalised(exported(result.model, tmp_path))


def test_a_student_that_is_no_better_is_dropped(texts, monkeypatch):
    def unigrams_only(plain, *arguments):
        return auto_distil.prune(plain, plain.sizes[0], None)

    monkeypatch.setattr(auto_distil, "distilled", unigrams_only)
    result, plain = (ta.adapt(*map(as_corpus, texts), options={"distil": wanted}) for wanted in (True, False))
    assert (
        not result.metrics["parameters"]["distillation"]["chosen"] and result.metrics["test"] == plain.metrics["test"]
    )


@pytest.mark.parametrize(
    ("keys", "reason"), [({"order": 1}, "order=1"), ({"options": {"distil": True, "budget": 0.01}}, "no class model")]
)
def test_it_says_why_it_did_not_distil(keys, reason):
    result = ta.adapt(
        as_corpus(sentences(0, 50)), dev=as_corpus(sentences(1, 300)), **{"options": {"distil": True}} | keys
    )
    assert result.model.kind == "backoff" and reason in result.metrics["parameters"]["skipped"][-1]


def test_it_keeps_to_the_memory_budget(texts, monkeypatch):
    monkeypatch.setattr(auto_distil, "_NGRAM_BYTES", 1 << 20)
    parameters = ta.adapt(*map(as_corpus, texts), options={"distil": True}, memory="4G").metrics["parameters"]
    assert "distillation" not in parameters and "distillation: it would need about" in parameters["skipped"][-1]


def test_it_is_refused_without_an_arpa_file(cli, task):
    arguments = [f"domain.train={task.train}", "method.distil=true", "method.arpa=false"]
    assert "Leave one of them out" in cli("train", *arguments, ok=False).err
