"""A causal model is fine-tuned on the domain's text, and the run then serves wherever the pretrained model does."""

import json
import math
import shutil
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from causal_networks import COMMIT, plain_scores, use_hub_cache, write_cached, write_causal
from helpers import read_metrics, write
from test_train_terms import whisper
from torch.nn.functional import cross_entropy

import torchadapt as ta
from torchadapt.base.observer import Observer
from torchadapt.methods.finetune_text import run_on
from torchadapt.pretrained.kernels import quick_products
from torchadapt.pretrained.low_rank import LowRank, apply_changes
from torchadapt.pretrained.token_batches import NO_TARGET, Candidates, TokenTexts
from torchadapt.run.curves import Curves

QUICK = {"learning_rate": 0.03, "rank": 4, "batch_tokens": 64, "epochs": 2, "join": 0}


def counting(sentences, seed, step=1):
    """Return a text in which each word is followed by the next number, or with another `step` by a later one."""
    random = np.random.default_rng(seed)
    firsts, lengths = random.integers(10, size=sentences), random.integers(2, 6, size=sentences)
    lines = (
        [f"w{(first + step * place) % 10}" for place in range(n)] for first, n in zip(firsts, lengths, strict=True)
    )
    return "".join(" ".join(line) + "\n" for line in lines)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finetuning")
    texts = {"train": counting(150, 0), "dev": counting(8, 1), "test": counting(8, 2), "other": counting(8, 3, 3)}
    for name in ("dev", "test"):
        texts[name] += "w0 w5\nw9 w9 w0\n" * 5  # The training text must not hold all of it.
    paths = {name: write(folder / f"{name}.txt", text) for name, text in texts.items()}
    return SimpleNamespace(base=write_causal(folder / "base"), **paths)


def tune(files, options=None, **keys):
    sources = {"corpora": files.base, "train": files.train, "dev": files.dev, "device": "cpu"}
    return ta.adapt(method="finetune", options=QUICK | (options or {}), **sources | keys)


@pytest.fixture(scope="module")
def tuned(files):
    return tune(files, test=files.test)


def course(result):
    return result.metrics["parameters"]["finetuning"]


def test_the_figures_are_those_of_transformers_with_the_changes_added_by_hand(files, tuned, tmp_path):
    from transformers import AutoModelForCausalLM

    network, changes = AutoModelForCausalLM.from_pretrained(files.base), tuned.model.changes
    network.config.tie_word_embeddings = False
    for name in {key.rpartition(".")[0] for key in changes}:
        layer, change = network.get_submodule(name), changes[f"{name}.up"] @ changes[f"{name}.down"]
        layer.weight = torch.nn.Parameter(layer.weight + (change if name == "lm_head" else change.T))
    network.save_pretrained(tmp_path)
    tokens = tuned.model.tokens(files.test.read_text().splitlines())
    size = sum(len(ids) - 1 for ids in tokens)
    before, after = (10 ** (-sum(plain_scores(folder, tokens)) / size) for folder in (files.base, tmp_path))
    assert tuned.metrics["test"]["perplexity"] == pytest.approx(after, rel=1e-4)
    assert tuned.metrics["baselines"]["unchanged"]["test"]["perplexity"] == pytest.approx(before, rel=1e-4)
    assert after < 0.5 * before


@pytest.mark.parametrize("architecture", ["llama", "gemma2", "opt", "bloom", "mamba"])
def test_the_kept_model_is_the_one_that_was_checked(files, tmp_path, architecture):
    curves = Curves()
    result = tune(files, {"epochs": 0.6}, corpora=write_causal(tmp_path, architecture), observer=curves)
    checked = [value for _, value in curves.lines["dev/perplexity"][0]]
    assert result.metrics["dev"]["perplexity"] == pytest.approx(min(checked), rel=1e-3)
    assert min(checked) < checked[0]


def test_the_gradients_on_quick_kernels_and_some_tokens_are_those_of_the_merged_weights(files, monkeypatch):
    monkeypatch.setattr("torchadapt.pretrained.kernels._LEAST_PRODUCT", 0)
    network, merged = (ta.load(files.base, "cpu").network for _ in range(2))
    low_rank = LowRank(network.requires_grad_(False), 3, torch.Generator().manual_seed(0))
    low_rank.restore({key: values + 0.1 * values.cos() for key, values in low_rank.changes().items()})
    inputs, targets, low_rank.candidates = (
        torch.tensor([[1, 5, 6]]),
        torch.tensor([0, 1, 3]),
        torch.tensor([5, 6, 8, 9]),
    )
    with low_rank.attached(), quick_products(torch.device("cpu"), "float32"):
        cross_entropy(network(inputs).logits[0], targets).backward()
    apply_changes(merged, changes := low_rank.changes())
    cross_entropy(merged.requires_grad_()(inputs).logits[0, :, low_rank.candidates], targets).backward()
    first, last = "transformer.h.0.attn.c_attn", "lm_head"
    for place, name, gradient in (
        (0, first, merged.get_submodule(first).weight.grad.T),
        (-1, last, merged.lm_head.weight.grad),
    ):
        assert torch.allclose(low_rank.up[place].grad, gradient @ changes[f"{name}.down"].T, atol=1e-4)


def test_the_sampled_sum_of_the_softmax_is_unbiased():
    random = np.random.default_rng(0)
    logits, targets = random.normal(size=300), np.array([[7, 299, NO_TARGET]])
    candidates, sums = Candidates(random.random(300) ** 2, 40), []
    for _ in range(1500):
        tokens, corrections, places = candidates.draw(targets, random)
        sums.append(np.exp(logits[tokens] + corrections).sum())
    assert (tokens[places[0, :2]].tolist(), places[0, 2], len(tokens) < 80) == ([7, 299], NO_TARGET, True)
    assert np.mean(sums) == pytest.approx(np.exp(logits).sum(), rel=0.04)


def test_a_sampled_softmax_learns_as_much(files, tuned, monkeypatch):
    monkeypatch.setattr("torchadapt.pretrained.finetuning._CANDIDATES", 11)
    sampled, exact = (result.metrics["dev"]["perplexity"] for result in (tune(files), tuned))
    assert sampled != exact
    assert sampled == pytest.approx(exact, rel=0.15)


def test_a_network_that_needs_all_its_logits_gets_the_exact_softmax(files, tuned, monkeypatch):
    from transformers import GPT2LMHeadModel

    def forward(self, *arguments, plain=GPT2LMHeadModel.forward, **keys):
        return (plain(self, *arguments, **keys)[0] + torch.zeros(self.config.vocab_size),)

    monkeypatch.setattr(GPT2LMHeadModel, "forward", forward)
    monkeypatch.setattr("torchadapt.pretrained.finetuning._CANDIDATES", 11)
    assert tune(files).metrics["dev"] == tuned.metrics["dev"]


def test_a_pretrained_model_reads_a_text_as_the_keys_ask(files):
    written, spoken = (ta.Corpus.from_documents([text]) for text in ("W1, 25.", "w one twenty five"))
    assert ta.evaluate(files.base, written, spoken=True) == ta.evaluate(files.base, spoken)


def test_an_epoch_has_each_pair_of_tokens_once_also_of_texts_that_are_cut():
    texts = [list(range(100 * length, 101 * length)) for length in range(1, 14)]
    cut, pairs = TokenTexts.of(texts, 4), []
    for rows in cut.batches(9, np.random.default_rng(0)):
        inputs, targets = cut.padded(rows)
        assert inputs.shape[1] <= 4
        pairs += zip(inputs[targets != NO_TARGET], targets[targets != NO_TARGET], strict=True)
    assert sorted(pairs) == [(token - 1, token) for text in texts for token in text[1:]]


def test_sentences_run_on_only_within_a_document():
    corpus = ta.Corpus.from_documents(["a b\nc\nd", "e\nf"])
    assert run_on(corpus, 0.999999, 0).to_documents() == [[["a", "b", "c", "d"]], [["e", "f"]]]
    assert run_on(corpus, 0, 0).to_documents() == corpus.to_documents()


def test_the_unchanged_model_is_kept_where_training_only_harms(files):
    first = tune(files, dev=None, train=write(files.train.with_name("threes.txt"), counting(150, 5, 3)))
    assert first.metrics["dev"]["held_out"]
    ta.save(first.model, path := files.train.with_name("threes.safetensors"))
    result = tune(files, {"epochs": 10}, corpora=path, dev=files.other)
    assert (course(result)["best_step"], course(result)["ended_by"]) == (0, "patience")
    assert "keeps the unchanged model" in result.metrics["warnings"][0]
    assert torch.allclose(result.model.score(["w1 w2"]), first.model.score(["w1 w2"]), atol=1e-4)
    # The changes of a second training come on top of the first.
    result = tune(files, corpora=path)
    ta.save(result.model, path)
    assert ta.evaluate(path, files.dev)["perplexity"] == pytest.approx(result.metrics["dev"]["perplexity"], rel=1e-4)
    assert len(result.model.changes["lm_head.down"]) == 2 * QUICK["rank"]


def test_a_rate_that_is_far_too_high_leaves_the_unchanged_model(files):
    result = tune(files, {"learning_rate": 1e30})
    assert not result.model.changes
    assert "method.learning_rate" in result.metrics["warnings"][0]
    json.dumps(result.metrics, allow_nan=False)


def test_held_out_text_is_measured_unseen_and_then_trained_on(files, monkeypatch):
    result = tune(files, dev=None)
    monkeypatch.setattr("torchadapt.pretrained.finetuning.Finetuning._take_in_dev", lambda self: None)
    without = tune(files, dev=None)
    assert result.metrics["dev"] == without.metrics["dev"]
    assert not torch.equal(result.model.changes["lm_head.up"], without.model.changes["lm_head.up"])
    all_tokens = ta.evaluate(files.base, files.train)["tokens"]
    assert course(result)["training_tokens"] + result.metrics["dev"]["tokens"] == all_tokens


class Interrupter(Observer):
    def progress(self, detail):
        if detail.startswith("step 15,"):
            raise KeyboardInterrupt


def test_an_interrupted_run_ends_with_the_same_weights_and_curves(files, tuned, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("torchadapt.pretrained.finetuning.CHECKPOINT_SECONDS", 0)
    with pytest.raises(KeyboardInterrupt):
        tune(files, observer=Interrupter(), checkpoints=tmp_path)
    monkeypatch.undo()
    resumed = tune(files, observer=(curves := Curves()), checkpoints=tmp_path)
    assert "Resuming" in caplog.text
    assert all(torch.equal(values, resumed.model.changes[key]) for key, values in tuned.model.changes.items())
    assert curves.lines["dev/perplexity"][0][0][0] == 0
    other = tune(files, seed=1, checkpoints=tmp_path)
    assert "Starting afresh" in caplog.text
    assert not torch.equal(other.model.changes["lm_head.up"], tuned.model.changes["lm_head.up"])


def test_the_schedule_ends_with_the_budget(files, monkeypatch):
    clock = count()  # A step takes a second, and so does the first check.
    monkeypatch.setattr("torchadapt.pretrained.finetuning.time", SimpleNamespace(perf_counter=lambda: next(clock)))
    result = tune(files, {"budget": 22, "epochs": 100}, observer=(curves := Curves()))
    assert (course(result)["ended_by"], course(result)["steps"]) == ("budget", 20)
    assert curves.lines["train/learning_rate"][0][-1][1] == pytest.approx(QUICK["learning_rate"] / 20)
    assert "left no time" in tune(files, {"budget": 1}).metrics["warnings"][0]


def test_text_takes_the_form_of_the_recognisers_hypotheses(files, tmp_path, caplog):
    prose = write(tmp_path / "prose.txt", "".join(f"W{n % 10}, w2 w{n // 10}. W3 w{n % 7}.\n" for n in range(40)))
    keys = {"train": prose, "options": {"epochs": 0.1}}
    spoken, written = tune(files, spoken=True, **keys), tune(files, asr=str(whisper(tmp_path / "whisper")), **keys)
    assert spoken.model.tokens(["We paid $3, twice."]) == spoken.model.tokens(["we paid three dollars twice"])
    assert written.details["trained_on"][0].split() == ["W0", ",", "w2", "w0", "."]
    assert "has punctuation" not in caplog.text
    assert tune(files, **keys).details["trained_on"][0].split() == ["W0", ",", "w2", "w0", ".", "W3", "w0", "."]
    assert "give asr= or spoken=true" in caplog.text


def test_a_run_serves_wherever_its_base_does_and_a_reranker_outlives_it(cli, files, monkeypatch, tmp_path):
    use_hub_cache(monkeypatch, tmp_path / "hub")
    write_cached(tmp_path / "hub")
    keys = ["corpora.files=hf:example/tiny", f"domain.train={files.train}", f"domain.test={files.test}"]
    options = ["method.epochs=6", "method.learning_rate=0.015", "method.batch_tokens=64", "method.join=0"]
    printed = cli("train", "method=finetune", *keys, *options, "out=tuned")
    assert "unchanged" in printed.out
    assert COMMIT[:12] in Path("tuned/report.html").read_text("utf-8")
    assert b"dev/perplexity" in next(Path("tuned/tensorboard").iterdir()).read_bytes()
    assert "files: hf:example/tiny" in Path("tuned/config.yaml").read_text("utf-8")
    assert not Path("tuned/checkpoints").exists()
    write_cached(tmp_path / "hub", "f" * 40, seed=1)  # The run stays with its revision.
    figures = ta.evaluate("tuned", files.test, compare=f"hf:example/tiny@{COMMIT}")
    other = figures.pop("comparison")["other_perplexity"]
    assert figures == pytest.approx(read_metrics(Path("tuned"))["test"], rel=1e-4)
    assert other == pytest.approx(read_metrics(Path("tuned"))["baselines"]["unchanged"]["test"]["perplexity"], rel=1e-4)

    with open("lists.jsonl", "w") as file:
        for number in range(60):
            right, wrong = (f"w{number % 10} w{(number + 1) % 10} w{(number + last) % 10}" for last in (2, 5))
            hypotheses = [{"text": wrong, "score": 0}, {"text": right, "score": -0.01}]
            print(json.dumps({"id": f"u{number}", "ref": right, "hyps": hypotheses}), file=file)
    assert ta.evaluate("tuned", nbest="lists.jsonl", rescore={"weight": 0.5})["error_rate"] == 0
    reranker = ta.adapt("tuned", "lists.jsonl", method="perceptron", options={"epochs": 1}).model
    ta.save(reranker, "reranker.safetensors")
    expected = ta.load("tuned").score(["w1 w2 w3"])
    shutil.rmtree("tuned")
    assert torch.allclose(ta.load("reranker.safetensors").models[0].score(["w1 w2 w3"]), expected)


def test_changes_that_do_not_fit_the_network_are_refused(tuned, tmp_path):
    ta.save(tuned.model, tmp_path / "model.safetensors")
    for changes in ({"lm_head.up": torch.zeros(3, 4)}, {"gone.up": torch.zeros(3, 4)}):
        model = ta.load(tmp_path / "model.safetensors", "cpu")
        model.changes |= changes
        with pytest.raises(ta.InputError, match="do not fit"):
            model.score(["w1"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"corpora": []}, "starts from one causal model"),
        ({"corpora": ta.Corpus.from_documents(["a b"])}, "is not a causal model"),
        ({"train": None}, "Give it as domain.train"),
        ({"train": ta.Corpus.from_documents(["w1 w2"]), "dev": None}, "has one sentence"),
        ({"prune": {"size": 5}}, "needs a back-off model"),
        ({"subwords": {"size": 50}}, "its own tokeniser"),
        ({"task": "ime"}, "Leave task=ime out"),
        ({"options": {"join": 1}}, "method.join"),
        ({"options": {"epochs": math.inf}}, "method.epochs"),
    ],
)
def test_what_cannot_work_is_refused(files, keys, message):
    with pytest.raises(ta.InputError, match=message):
        tune(files, **keys)
