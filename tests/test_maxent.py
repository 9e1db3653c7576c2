"""Max-ent models against a plain dense softmax on a tiny vocabulary."""

import math
from collections import Counter

import pytest
import reference
import torch
from helpers import (
    as_corpus,
    assert_same_entries,
    exported,
    make_documents,
    open_dataset,
    query,
    read_metrics,
    read_sentences,
    sentences_of,
    warnings_of,
    write,
)
from reference import BOS, EOS, UNK
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import torchadapt as ta
from torchadapt.maxent.graph import Graph
from torchadapt.maxent.joint import SMOOTHING, JointModel
from torchadapt.maxent.likelihood import Sample
from torchadapt.maxent.model import ClassModel
from torchadapt.methods import registry
from torchadapt.methods.maxent_training import Trainer

TEXTS = [sentences_of(make_documents(0, domain, documents=1, sentences=10, words=7)) for domain in range(3)]
WORDS = sorted({word for text in TEXTS for sentence in text for word in sentence} | {EOS, UNK})
CLASSES = {word: (f"c{i % 2}", f"c{i % 4}") for i, word in enumerate(WORDS)} | {EOS: (EOS, EOS), BOS: (BOS, BOS)}
EXACT = {"tune": False, "tolerance": 0.0, "iterations": 300}
DAG = {"spoken": ["global"], "a": ["spoken"], "b": ["global"], "domain": ["a", "b"]}


class Dense:
    """Equation 4 as it is written: every node has a weight for every feature, and every token its own softmax."""

    def __init__(self, texts, parents, order=3, depth=0, class_history=False, cutoff=0, variance=2.0, l1=0.0):
        self.parents, self.order, self.depth, self.class_history = (
            {"global": [], **parents},
            order,
            depth,
            class_history,
        )
        self.variance, self.l1 = variance, l1
        self.words = sorted({w for text in texts.values() for sentence in text for w in sentence} | {EOS, UNK})
        self.events = {name: self.events_of(text) for name, text in texts.items()}
        counts = Counter(
            feature
            for events in self.events.values()
            for history, word in events
            for level in range(depth + 1)
            for feature in self.active(history, self.path(word)[: level + 1])
        )
        unigrams = {("w", (), self.path(w)[: level + 1]) for w in self.words for level in range(depth + 1)}
        unigrams |= {("c", (), self.path(w)[:1]) for w in self.words if class_history}
        self.features = {f: i for i, f in enumerate(sorted(unigrams | {f for f, c in counts.items() if c > cutoff}))}
        self.weights = {
            node: torch.zeros(len(self.features), dtype=torch.float64, requires_grad=True) for node in self.parents
        }
        self.designs = {name: self.design(events) for name, events in self.events.items()}

    def events_of(self, text):
        padded = [(BOS, *sentence, EOS) for sentence in text]
        return [(s[max(0, i - self.order + 1) : i], s[i]) for s in padded for i in range(1, len(s))]

    def path(self, word):
        return (*CLASSES[word][: self.depth], word)

    def active(self, history, outcome):
        suffixes = [history[i:] for i in range(len(history) + 1)]
        features = [("w", suffix, outcome) for suffix in suffixes]
        if self.class_history and len(outcome) == 1:
            features += [("c", tuple(CLASSES[w][0] for w in suffix), outcome) for suffix in suffixes]
        return features

    def design(self, events):
        """Per event and level, which features each rival has. The true outcome is first."""
        table = torch.zeros(len(events), self.depth + 1, len(self.words), len(self.features), dtype=torch.float64)
        absent = torch.full(table.shape[:3], -math.inf, dtype=torch.float64)
        for e, (history, word) in enumerate(events):
            for level in range(self.depth + 1):
                true = self.path(word)[: level + 1]
                rivals = {self.path(w)[: level + 1] for w in self.words if self.path(w)[:level] == true[:-1]}
                for r, outcome in enumerate([true, *sorted(rivals - {true})]):
                    absent[e, level, r] = 0
                    table[
                        e, level, r, [self.features[f] for f in self.active(history, outcome) if f in self.features]
                    ] = 1
        return table.flatten(0, 2).to_sparse(), absent

    def log_probs(self, node, design):
        scores = (design[0] @ self.weights[node][:, None]).view_as(design[1]) + design[1]
        return scores.log_softmax(2)[:, :, 0].sum(1)

    def objective(self):
        total = -sum(self.log_probs(name, design).sum() for name, design in self.designs.items())
        for node, parents in self.parents.items():
            offset = self.weights[node] - sum(self.weights[parent] / len(parents) for parent in parents)
            total = (
                total
                + (offset**2 / (2 * self.variance) + self.l1 * ((offset**2 + SMOOTHING**2).sqrt() - SMOOTHING)).sum()
            )
        return total

    def optimum(self, node, text):
        search = torch.optim.LBFGS(self.weights.values(), max_iter=500, history_size=20, line_search_fn="strong_wolfe")

        def closure():
            search.zero_grad()
            (value := self.objective()).backward()
            return value

        search.step(closure)
        return (self.log_probs(node, self.design(self.events_of(text))) / math.log(10)).tolist()


def class_file(folder, depth):
    return str(write(folder / "classes.txt", "".join(f"{w} {' '.join(CLASSES[w][:depth])}\n" for w in WORDS)))


def named(texts):
    return {name: ta.Corpus.from_documents(["\n".join(map(" ".join, text))], name=name) for name, text in texts.items()}


def maxent(texts, **options):
    corpora = named(texts)
    settings = {key: options.pop(key) for key in ("cutoffs", "order") if key in options}
    domain = corpora.pop("domain", None)
    return ta.adapt(list(corpora.values()), domain, method="maxent", options=EXACT | options, **settings)


def scores(model, text):
    return torch.cat(model.word_scores([" ".join(sentence) for sentence in text])).tolist()


SHAPES = {
    "flat": ({"global": TEXTS[0]}, {}, {}),
    "flat with L1 and a cut-off": ({"global": TEXTS[0] + TEXTS[1]}, {}, {"l1": 0.5, "cutoff": 1}),
    "two class levels": ({"global": TEXTS[0]}, {}, {"depth": 2}),
    "model M": ({"global": TEXTS[0]}, {}, {"depth": 1, "class_history": True}),
    "hierarchical": ({"a": TEXTS[0], "domain": TEXTS[1]}, {"a": ["global"], "domain": ["global"]}, {}),
    "several parents": (dict(zip(("a", "b", "domain"), TEXTS, strict=True)), DAG, {"l1": 0.3}),
    "all at once": (
        {"a": TEXTS[0], "domain": TEXTS[1]},
        {"a": ["global"], "domain": ["a"]},
        {"depth": 1, "class_history": True, "cutoff": 1, "order": 4},
    ),
}


def options_of(dense, parents, folder):
    classes = class_file(folder, dense.depth) if dense.depth else None
    shape = {"parents": parents or None, "classes": classes, "class_history": dense.class_history}
    return shape | {"variance": dense.variance, "l1": dense.l1}


@pytest.mark.parametrize("cutoff", [0, 1])
def test_interpolated_models_can_share_the_features_of_all_text(tmp_path, cutoff):
    texts, by_source = {"a": TEXTS[0], "domain": TEXTS[1]}, []
    for name in texts:
        dense = Dense(texts, {}, depth=1, cutoff=cutoff)
        dense.designs = {"global": dense.designs[name]}
        probe = [[word for word in sentence if word in dense.words] for sentence in TEXTS[2]]
        by_source.append(10 ** torch.tensor(dense.optimum("global", probe)))
    result = maxent(texts, **options_of(dense, {}, tmp_path), domains="interpolated_shared", cutoffs=[0, cutoff])
    expected = torch.tensor(result.metrics["parameters"]["weights"]) @ torch.stack(by_source)
    assert scores(result.model, probe) == pytest.approx(expected.log10().tolist(), abs=5e-3)


@pytest.mark.parametrize("name", SHAPES)
def test_the_optimum_is_that_of_a_dense_softmax(tmp_path, name):
    texts, parents, shape = SHAPES[name]
    dense = Dense(texts, parents, **shape)
    options = options_of(dense, parents, tmp_path)
    model = maxent(texts, **options, order=dense.order, cutoffs=[0, shape.get("cutoff", 0)]).model
    probe = [[word for word in sentence if word in dense.words] for sentence in TEXTS[2] + TEXTS[0]]
    assert scores(model, probe) == pytest.approx(dense.optimum(list(texts)[-1], probe), abs=5e-3)
    history = probe[0][:2]
    following = model.next_word([" ".join(history)])[0]
    assert float((10 ** following.double()).sum()) == pytest.approx(1, abs=1e-5)
    assert float(following[model.vocabulary.words.index("w0")]) == pytest.approx(
        scores(model, [[*history, "w0"]])[2], abs=1e-4
    )


@pytest.mark.parametrize("name", ["flat", "model M", "several parents"])
def test_likelihood_and_gradient_are_those_of_a_dense_softmax(tmp_path, name):
    """At a random point, set by the features' own keys. The dense model has all class levels, so ours are added up."""
    texts, parents, shape = SHAPES[name]
    dense = Dense(texts, parents, **shape)
    options = registry.options("maxent", options_of(dense, parents, tmp_path))
    dataset, workspace = open_dataset(list(named(texts).values()))
    trainer, graph, words = (
        Trainer(dataset, options, workspace),
        Graph.of(list(texts), parents),
        dataset.vocabulary.words,
    )
    classes = trainer.classes(dataset.texts)
    levels, events = trainer.levels(dataset.texts, classes)
    offsets = {
        node: torch.zeros(len(dense.features), dtype=torch.float64, requires_grad=True) for node in graph.parents
    }
    total, gradients, generator = 0, [], torch.Generator().manual_seed(0)
    for depth, level in enumerate(levels):
        outcome = {int(level.outcome_of[i]): dense.path(w)[: depth + 1] for i, w in enumerate(words) if w != BOS}
        features = []
        for kind, chain in zip("wc", level.chains, strict=False):
            symbol = words if kind == "w" else {int(c): CLASSES[w][0] for w, c in zip(words, classes[0], strict=True)}
            for n, keys in enumerate(chain.keys):
                for history, last in (divmod(key, len(chain.parents)) for key in keys.tolist()):
                    context = chain.contexts.index.ngrams(n)[history].tolist() if n else []
                    features.append(
                        dense.features.get((kind, tuple(symbol[s] for s in context), outcome.get(last)), -1)
                    )
        prior = torch.tensor([dense.variance, dense.l1])[:, None, None].expand(
            2, len(graph.parents), len(level.tree.tiers)
        )
        joint = JointModel(level, graph, [Sample(level, own) for own in events], prior)
        places = {node: torch.tensor(features)[own] for node, own in joint.features.items()}
        for node, own in joint.by_node(joint.offsets.data).items():
            own.copy_(torch.randn(len(own), generator=generator) * (places[node] >= 0))
            offsets[node].data[places[node][places[node] >= 0]] = own[places[node] >= 0].double()
        value, gradient = joint.objective(joint.offsets.detach())
        assert torch.allclose(torch.autograd.grad(joint(), joint.offsets)[0], gradient, atol=1e-3)
        total += value
        gradients += [(node, places[node], own) for node, own in joint.by_node(gradient).items()]
    for node, own in graph.parents.items():
        dense.weights[node] = offsets[node] + sum(dense.weights[parent] / len(own) for parent in own)
    (expected := dense.objective()).backward()
    assert total == pytest.approx(expected.item(), rel=1e-5)
    for node, own, gradient in gradients:
        assert gradient[own >= 0].tolist() == pytest.approx(offsets[node].grad[own[own >= 0]].tolist(), abs=1e-3)


@pytest.mark.parametrize("class_history", [False, True])
def test_the_loss_is_that_of_the_model_even_where_scores_would_overflow(tmp_path, class_history):
    options = registry.options("maxent", {"classes": class_file(tmp_path, 1), "class_history": class_history})
    dataset, workspace = open_dataset([as_corpus(TEXTS[0])])
    trainer = Trainer(dataset, options, workspace)
    levels, (events,) = trainer.levels(dataset.texts, trainer.classes(dataset.texts))
    total, weights = 0, []
    for level in levels:
        sample, own = Sample(level, events), level.mean.clone()
        seen = sample.features[sample.observed > 0].long()
        own[seen[seen >= level.tree.starts[-2]][::2]] = 100
        loss, expected = sample.loss_and_expected(point := own[sample.features.long()].requires_grad_())
        gradient = sample.tree.collect_(expected - sample.observed)
        assert torch.allclose(torch.autograd.grad(sample.loss(point), point)[0], gradient, atol=1e-3)
        total, weights = total + loss.item(), [*weights, own]
    model = ClassModel.of(levels, weights, dataset.vocabulary, dataset.settings.text)
    assert total == pytest.approx(
        -math.log(10) * model(workspace.counts.tokens(dataset, dataset.texts[0])).sum().item(), rel=1e-4
    )


def test_word_and_class_histories_do_not_overshoot_together(tmp_path):
    """Where words are their own classes, both chains have the same features, and a Newton step each is twice too long.

    Frequent histories then swing, and their scores drift up to the cap.
    """
    classes = str(write(tmp_path / "classes.txt", "".join(f"{word} {word}\n" for word in WORDS)))
    options = registry.options("maxent", {"classes": classes, "class_history": True})
    dataset, workspace = open_dataset([as_corpus(TEXTS[0] * 200)])
    trainer = Trainer(dataset, options, workspace)
    (level, _), (events,) = trainer.levels(dataset.texts, trainer.classes(dataset.texts))
    prior = torch.tensor([6.0, 0.0])[:, None, None].expand(2, 1, len(level.tree.tiers))
    joint = JointModel(level, Graph.of(["text"]), [Sample(level, events)], prior)
    joint.start_from_counts()
    joint.objective(joint.offsets.detach())
    newton_step = joint.preconditioner()
    (gradient,) = torch.autograd.grad(joint(), joint.offsets)
    error = torch.randn(len(gradient), generator=torch.Generator().manual_seed(0))
    for _ in range(20):  # Power iteration finds the error that a step overshoots most.
        error = error / error.abs().max() * 0.01
        step = newton_step(joint.objective(joint.offsets.detach() + error)[1] - gradient)
        overshoot, error = step.norm() / error.norm(), step
    assert 0.8 < overshoot < 1.2


def test_a_tiny_domain_variance_gives_the_pooled_model():
    texts = {"a": TEXTS[0], "domain": TEXTS[1]}
    joint = maxent(texts, variance={"global": 2, "a": 1e-6, "domain": 1e-6}, l1=0)
    pooled = maxent(texts, variance=2, l1=0, domains="pooled")
    assert scores(joint.model, TEXTS[2]) == pytest.approx(scores(pooled.model, TEXTS[2]), abs=5e-3)


def test_a_tiny_global_variance_gives_separate_models():
    texts = {"a": TEXTS[0], "domain": TEXTS[0][:4]}
    joint = maxent(texts, variance={"global": 1e-6, "a": 2, "domain": 2}, l1=0)
    dense = Dense(texts, {"a": [], "domain": []})
    assert scores(joint.model, TEXTS[0]) == pytest.approx(dense.optimum("domain", TEXTS[0]), abs=5e-3)


def test_a_domain_has_weights_only_for_its_own_histories(task):
    tiny = as_corpus([["w140", "w141"]])
    level = ta.adapt(task.background, tiny, method="maxent", options={"tune": False}).metrics["parameters"]["levels"][0]
    assert level["weights"] < 2.15 * level["features"]


def test_an_arpa_file_is_the_priors_mean(task, tmp_path):
    stock = reference.kneser_ney(read_sentences(task.background), 3)
    path, own = reference.write_arpa(stock, tmp_path / "stock.arpa"), as_corpus(read_sentences(task.background)[:20])
    held = ta.adapt(path, own, method="maxent", options={"tune": False, "variance": 1e-7})
    assert_same_entries(exported(held.model, tmp_path), stock, 1e-3)
    metrics = ta.adapt(path, task.train, task.dev, task.test, method="maxent").metrics
    assert metrics["test"]["perplexity"] < 0.5 * metrics["baselines"]["background"]["test"]["perplexity"]


def test_the_search_lowers_the_dev_perplexity(task):
    fixed, tuned = (
        ta.adapt(task.background, task.train, task.dev, method="maxent", options={"tune": tune})
        for tune in (False, True)
    )
    assert tuned.metrics["dev"]["perplexity"] < 0.99 * fixed.metrics["dev"]["perplexity"]
    assert set(tuned.metrics["baselines"]) == {"background", "linear", "pooled"}


def test_without_a_domain_the_target_is_mixed_on_dev(task):
    result = ta.adapt([task.background, task.train], dev=task.dev, method="maxent")
    target = result.metrics["parameters"]["levels"][0]["target"]
    assert sum(target["train"]) > sum(target["background"])


class Interrupter(ta.Observer):
    def __init__(self, steps):
        self.left = steps

    def scalars(self, step, values):
        self.left -= any(name.endswith("objective") for name in values)
        if self.left == 0:
            raise KeyboardInterrupt


@pytest.mark.parametrize("steps", [12, 25, 60])
def test_an_interrupted_run_resumes_to_the_same_model(task, tmp_path, caplog, steps):
    def run(name, **more):
        result = ta.adapt(task.background, task.train, task.dev, method="maxent", options={"classes": [6]}, **more)
        ta.save(result.model, tmp_path / name)
        return (tmp_path / name).read_bytes()

    whole, rest = Interrupter(-1), Interrupter(-1)
    expected = run("whole.safetensors", observer=whole)
    with pytest.raises(KeyboardInterrupt):
        run("never", observer=Interrupter(steps), checkpoints=tmp_path / "checkpoints")
    assert run("resumed.safetensors", observer=rest, checkpoints=tmp_path / "checkpoints") == expected
    assert rest.left > whole.left and any("Resuming" in message for message in warnings_of(caplog))


def test_the_command(cli, task, tmp_path):
    files = [
        f"corpora.files=[{task.background},{task.other}]",
        f"domain.train={task.train}",
        f"domain.test={task.test}",
    ]
    cli("train", "method=maxent", "method.parents={other:written,background:written}", *files, "out=run")
    run = tmp_path / "cwd" / "run"
    events = EventAccumulator(str(run / "tensorboard")).Reload().Tags()
    for name in ("objective", "gradient_norm", "dev_perplexity", "variance/written/2"):
        assert f"maxent/{name}" in events["scalars"]
    assert "maxent/weights/domain" in events["histograms"] and not (run / "checkpoints").exists()
    assert query(run / "model.arpa", read_sentences(task.test))["perplexity"] == pytest.approx(
        read_metrics(run)["test"]["perplexity"], rel=5e-4
    )


def test_saved_classes_give_the_same_model(cli, task, tmp_path):
    files = ["method=maxent", "method.tune=false", f"corpora.files={task.background}", f"domain.test={task.test}"]
    cli("train", *files, "method.classes=[5,20]", "out=first")
    cli("train", *files, "method.classes=first/classes.txt", "out=second")
    first, second = (read_metrics(tmp_path / "cwd" / name)["test"] for name in ("first", "second"))
    assert first == pytest.approx(second, rel=1e-3) and not (tmp_path / "cwd/first/model.arpa").exists()


@pytest.mark.parametrize(
    "options",
    [{"parents": {"nobody": "x"}}, {"parents": {"domain": "x", "x": "domain"}}, {"classes": [9, 3]}, {"variance": 0}],
    ids=str,
)
def test_bad_options_are_refused(task, options):
    with pytest.raises(ta.InputError, match=f"method.{next(iter(options))}"):
        ta.adapt(task.background, task.train, method="maxent", options=options)
