"""Causal models score lists over trees of prefixes as Transformers does sentence by sentence, and serve rerankers."""

import json
import random
import shutil
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import torch
from accelerator import simulated
from causal_networks import COMMIT, END, plain_scores, use_hub_cache, write_cached, write_causal
from safetensors.torch import load_file, save_file

import torchadapt as ta
from torchadapt.adaptation.stored_header import opened
from torchadapt.pretrained.causal import CausalModel
from torchadapt.pretrained.causal_text import as_sentence
from torchadapt.pretrained.prefix_tree import Passage, trees_of


def random_lists(count, longest, seed=0):
    """Return the texts and bounds of lists whose hypotheses differ in a word or in length. Some are equal or empty."""
    chance, texts, bounds = random.Random(seed), [], [0]
    for _ in range(count):
        words = [f"w{chance.randrange(10)}" for _ in range(chance.randint(1, longest))]
        for _ in range(chance.randint(1, 5)):
            place = chance.randrange(len(words))
            changed = [*words[:place], f"w{chance.randrange(10)}", *words[place + 1 :]]
            texts.append(" ".join(chance.choice([changed, changed, words, words[:place]])))
        bounds.append(len(texts))
    return texts, bounds


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_causal(tmp_path_factory.mktemp("gpt2"))


@pytest.fixture(scope="module")
def lists(folder, tmp_path_factory):
    """These lists have equal first-pass scores, and as reference the hypothesis that the model in `folder` prefers."""
    texts, bounds = random_lists(120, 6)
    scores = np.array(plain_scores(folder, ta.load(folder, "cpu").tokens(texts)))
    path = tmp_path_factory.mktemp("lists") / "lists.jsonl"
    with path.open("w") as file:
        for first, end in pairwise(bounds):
            hypotheses = [{"text": text, "score": 0.0} for text in texts[first:end]]
            reference = texts[first + scores[first:end].argmax()]
            print(json.dumps({"id": f"u{first}", "ref": reference, "hyps": hypotheses}), file=file)
    return path


@pytest.mark.parametrize(
    ("transcript", "sentence"),
    [
        ("i think i'm in it", "I think I'm in it."),
        ("HELLO  THERE", "Hello there."),
        ("we met the Ur-Quan", "We met the Ur-Quan."),
        (' and he said, "No!"', 'and he said, "No!"'),
        ("OK.", "OK."),
        ("the boys'", "The boys'."),
        ("今 天 好", "今天好。"),
        ("", "."),
    ],
)
def test_a_transcript_becomes_a_sentence(transcript, sentence):
    assert as_sentence(transcript) == sentence


def test_only_english_has_a_capital_i():
    assert as_sentence("vedo i cani", "it") == "Vedo i cani."


def test_a_tree_has_each_prefix_once():
    (tree,) = trees_of([Passage([0, 5, 7, 9], 0), Passage([0, 4, 9], 1), Passage([0, 5, 6, 9], 2)], 100)
    assert tree.tokens.tolist() == [0, 4, 5, 6, 7]
    assert tree.positions.tolist() == [0, 1, 1, 2, 2]
    assert tree.ends.tolist() == [5, 2, 5, 4, 5]


@pytest.mark.parametrize(
    ("architecture", "width"),
    [(name, 512) for name in ("gpt2", "llama", "opt", "gemma2")]
    + [(name, 10) for name in ("mistral", "gpt_neo")]
    + [(name, 0) for name in ("bloom", "mpt", "mamba")],
)
def test_lists_score_as_single_sentences_do(tmp_path, monkeypatch, architecture, width):
    monkeypatch.setattr("torchadapt.pretrained.causal_passes._LOGITS_AT_ONCE", 500)
    monkeypatch.setattr("torchadapt.pretrained.causal._TEXTS_AT_ONCE", 12)
    model, (texts, bounds) = ta.load(write_causal(tmp_path, architecture), "cpu"), random_lists(8, 14)
    expected = plain_scores(tmp_path, model.tokens(texts))
    assert model.score_lists(texts, bounds).tolist() == pytest.approx(expected, abs=1e-4)
    assert model.load().passes.width == width
    assert model.load().passes.has_plain_head == (architecture != "gemma2")


def test_quicker_kernels_and_bfloat16_keep_the_scores(folder, monkeypatch):
    monkeypatch.setattr("torchadapt.pretrained.kernels._LEAST_PRODUCT", 0)
    model, (texts, bounds) = ta.load(folder, "cpu"), random_lists(8, 14)
    expected = plain_scores(folder, model.tokens(texts))
    assert model.score_lists(texts, bounds).tolist() == pytest.approx(expected, abs=1e-4)
    model.precision = "bfloat16"
    assert 1e-4 < np.abs(model.score_lists(texts, bounds).numpy() - expected).max() < 0.1


def test_a_text_beyond_the_context_is_scored_in_windows(tmp_path):
    model = ta.load(write_causal(tmp_path, n_positions=8), "cpu")
    texts = ["w1 w2 w3 w4 w5 w6 w7 w8 w9 w0 w2 w4 w6", "w1 w2 w3"]
    long, short = model.tokens(texts)
    first, second, seen, third, seen_again, alone = plain_scores(
        tmp_path, [long[:9], long[4:13], long[4:9], long[8:], long[8:13], short]
    )
    expected = [first + second - seen + third - seen_again, alone]
    assert model.score_lists(texts, [0, 2]).tolist() == pytest.approx(expected, abs=1e-4)


def test_tokens_start_with_a_mark_that_no_text_can_spell(folder, tmp_path):
    model = ta.load(folder, "cpu")
    assert model.tokens(["w1 w1", ""]) == [[1, 15, 5, 2], [1, 2]]
    assert 1 not in model.tokens([f"w1 {END} w2"])[0][1:]
    assert model.score([]).tolist() == []
    assert ta.load(write_causal(tmp_path, "llama", special=False), "cpu").tokens(["w1"]) == [[2, 15, 2]]


@pytest.mark.parametrize("float64", [True, False])
def test_scores_on_an_accelerator(folder, float64):
    texts, bounds = random_lists(8, 6)
    expected = ta.load(folder, "cpu").score_lists(texts, bounds).tolist()
    with simulated(float64) as sim:
        model = CausalModel.open(folder, sim.device)
        scores = model.score_lists(texts, bounds)
        assert scores.device == model.network.device == sim.device
        assert model.load().passes.width
        assert scores.tolist() == pytest.approx(expected, abs=1e-4)


def test_a_reranker_learns_to_follow_the_model_and_scores_each_list_once(folder, lists, cli, monkeypatch):
    scored, score_lists = [], CausalModel.score_lists
    monkeypatch.setattr(CausalModel, "score_lists", lambda *given: scored.append(given) or score_lists(*given))
    cli("train", "method=perceptron", f"corpora.files={folder}", f"domain.train={lists}", "out=run")
    metrics = json.loads(Path("run/metrics.json").read_text())
    assert len(scored) == 1
    assert metrics["dev"]["error_rate"] < 0.2 * metrics["dev"]["baseline_error_rate"]
    assert list(metrics["parameters"]["dense"]) == ["base score", "length", f"{folder}: score"]
    again = ta.evaluate("run", nbest=lists)
    assert again["error_rate"] < 0.2 * again["baseline_error_rate"]
    with opened(Path("run/model.safetensors")) as (file, metadata):
        assert metadata["format_version"] == "3"
        assert [name for name in file.keys() if name.startswith("model0/")] == ["model0/vocabulary"]  # noqa: SIM118


def test_a_model_that_gains_nothing_is_noted_and_not_needed_again(folder, lists, tmp_path, caplog):
    (tmp_path / "few.jsonl").write_text("".join(lists.read_text().splitlines(keepends=True)[:2]))
    copy = shutil.copytree(folder, tmp_path / "lm")
    ta.save(ta.adapt(copy, tmp_path / "few.jsonl", method="msr", language="de").model, tmp_path / "run.safetensors")
    assert "has the weight 0" in caplog.text
    assert "has no effect" not in caplog.text
    shutil.rmtree(copy)
    assert ta.load(tmp_path / "run.safetensors").rerank([[("w1", 0.0), ("w2", 1.0)]]) == [["w2", "w1"]]


def test_a_run_keeps_to_its_revision(tmp_path, monkeypatch):
    use_hub_cache(monkeypatch, tmp_path)
    first = write_cached(tmp_path)
    model = ta.load("hf:example/tiny", "cpu")
    ta.save(model, tmp_path / "kept.safetensors")
    write_cached(tmp_path, "f" * 40, seed=1)
    expected = model.score(["w1 w2"])
    assert ta.load("hf:example/tiny", "cpu").score(["w1 w2"]) != expected
    assert ta.load(f"hf:example/tiny@{COMMIT}", "cpu").score(["w1 w2"]) == expected
    assert ta.load(tmp_path / "kept.safetensors", "cpu").score(["w1 w2"]) == expected
    shutil.rmtree(first)
    with pytest.raises(ta.InputError, match=f"needs the causal model hf:example/tiny@{COMMIT}.*Go online"):
        ta.load(tmp_path / "kept.safetensors", "cpu").score(["w1"])


def test_a_folder_that_has_changed_or_gone_is_refused(tmp_path):
    ta.save(ta.load(write_causal(tmp_path / "lm"), "cpu"), tmp_path / "kept.safetensors")
    write_causal(tmp_path / "lm", seed=1)
    with pytest.raises(ta.InputError, match="files have changed"):
        ta.load(tmp_path / "kept.safetensors", "cpu").score(["w1"])
    shutil.rmtree(tmp_path / "lm")
    with pytest.raises(ta.InputError, match="folder is gone"):
        ta.load(tmp_path / "kept.safetensors", "cpu").score(["w1"])


def _configured(folder, **keys):
    config = json.loads((folder / "config.json").read_text())
    (folder / "config.json").write_text(json.dumps(config | keys))


def _with_nan(folder):
    weights = load_file(folder / "model.safetensors")
    save_file({name: values * torch.nan for name, values in weights.items()}, folder / "model.safetensors")


FAULTS = {
    "is a masked model": lambda folder: _configured(folder, architectures=["BertForMaskedLM"]),
    "looks at later words": lambda folder: write_causal(folder, "bert"),
    "not a causal language model": lambda folder: _configured(folder, is_encoder_decoder=True),
    "can run code": lambda folder: (folder / "model.safetensors").rename(folder / "pytorch_model.bin"),
    "code of its own": lambda folder: _configured(
        folder, model_type="own", auto_map={"AutoConfig": "own.Config", "AutoModelForCausalLM": "own.Model"}
    ),
    "has no tokenizer.json": lambda folder: (folder / "tokenizer.json").unlink(),
    "more tokens than its network": lambda folder: write_causal(folder, vocab_size=10),
    "lacks weights": lambda folder: _configured(folder, n_layer=3),
    "cannot be loaded": lambda folder: (folder / "model.safetensors").write_bytes(b"cut short"),
    "gives NaN": _with_nan,
}


@pytest.mark.parametrize("message", FAULTS)
def test_an_unfit_model_is_refused(folder, tmp_path, message):
    FAULTS[message](shutil.copytree(folder, tmp_path / "lm"))
    with pytest.raises(ta.InputError, match=message):
        ta.load(tmp_path / "lm", "cpu").score(["w1"])


@pytest.mark.parametrize("method", ["auto", "kn", "linear", "maxent", "selection", "map"])
def test_a_method_of_ngrams_refuses_a_causal_model(task, method):
    with pytest.raises(ta.InputError, match=r"hf:example/tiny: is a causal neural model.*method=perceptron"):
        ta.adapt("hf:example/tiny", task.train, task.dev, method=method)


def test_a_causal_model_is_no_text_and_no_list(task, folder):
    with pytest.raises(ta.InputError, match="task=ime"):
        ta.adapt([task.ime.background, folder], task.ime.train, method="perceptron", task="ime")
    for method in ("perceptron", "kn"):
        with pytest.raises(ta.InputError, match="causal"):
            ta.adapt(task.background, folder, method=method)


@pytest.mark.parametrize("prefix", ["", "hf:"])
def test_no_output_replaces_a_file_of_the_model(folder, lists, tmp_path, prefix):
    copy = shutil.copytree(folder, tmp_path / "lm")
    with pytest.raises(ta.InputError, match="would be replaced"):
        ta.evaluate(f"{prefix}{copy}", nbest=lists, output=copy / "config.json", overwrite=True)
