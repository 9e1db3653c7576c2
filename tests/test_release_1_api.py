"""A program against the Python interface and the stored files of the first release. See `release_1.py`."""

import io
import json
import logging
import shutil
from pathlib import Path

import pytest
import torch
from release_1 import (
    ERROR_FIELDS,
    FIXTURES,
    METRICS_FIELDS,
    MODEL_FIELDS,
    PERPLEXITY_FIELDS,
    RUNS,
    assert_holds,
    assert_pinned,
    read_json,
    write_inputs,
)

import torchadapt as ta

SENTENCES = ["w0 w1 w2", "W3, unheard w1 w1!", ""]
LISTS = [[("w0 w1 w1", 0.0), ("w0 w1 w0", -0.1), ("w2", -9.0)], [("w3 w15", 0.0), ("w3 w7", -0.2)]]
TEXTS = {"corpora": ["general.txt"], "train": "train.txt", "dev": "dev.txt", "test": "test.txt", "device": "cpu"}
READING = {"encoding": "utf-8", "text_field": None, "utterance_ids": False, "plain_text": False, "verbatim": False}
SMOOTHING = {"discounts": 3, "tune_discounts": False, "prior": 20.0}
RERANKING = {"ngrams": 2, "unit": "word", "first_pass": "background", "characters": None, "acoustic_scale": None}
RERANKING |= {"nbest_format": "jsonl", **{f"{part}_references": f"{part}.ref" for part in ("train", "dev", "test")}}
# Between them, these name every option of every method.
LANGUAGE_MODELS = {
    "kn": {"discounts": 2, "tune_discounts": True},
    "linear": {"weights": None},
    "count_merging": SMOOTHING,
    "gli": SMOOTHING | {"history_features": ["count", "followers", "singletons", "frequency", "seen"]},
    "ngram_weighting": SMOOTHING
    | {"mixing": "linear", "features": ["log_count", "entropy:document"], "select": True, "max_features": 1}
    | {"history_features": ["count"]},
    "map": SMOOTHING | {"equation": 2},
    "fuzzy_map": SMOOTHING | {"sign": "table"},
    "selection": {"criterion": "dlms_clw", "unit": 5, "score": "per_word", "fraction": 0.5, "rounds": True}
    | {"round_share": 0.6, "add_domain": True, "pool_baseline": True},
    "maxent": {"domains": "joint", "parents": None, "classes": None, "class_history": False, "variance": 2.0}
    | {"l1": 0.0, "tune": True, "search_rounds": 2, "iterations": 20, "tolerance": 0.0002},
}
RERANKERS = {
    "perceptron": {"steps": [0.2], "epochs": 3, "batch_size": 8},
    "boosting": {"smoothing": [0.01], "rounds": 20},
    "msr": {"limits": [1.5], "rounds": 10, "shortlist": 20},
}
SETTINGS = {
    "order": {"order": 4, "seed": 3, "task": "lm", "memory": "8G", "cluster": None, **READING},
    "vocab_size": {"vocab": 8},
    "vocab_file": {"vocab": "vocabulary.txt", "closed_vocab": True},
    "cutoffs": {"cutoffs": [0, 1, 2]},
    "normalised": {"corpora": "loud.txt", "lowercase": True, "strip_punctuation": True},
    "verbatim": {"corpora": "loud.txt", "verbatim": True},
    "prune_size": {"prune": {"size": 150}},
    "prune_threshold": {"prune": {"threshold": 1e-3}},
    "characters": {"subwords": {"type": "char"}},
    "pieces": {"subwords": {"size": 22, "type": "bpe", "encoding": "pieces"}},
    "tokeniser": {"subwords": {"model": str(RUNS / "subwords" / "tokeniser.model"), "encoding": "nemo"}},
    "arpa_and_run": {"corpora": [RUNS / "sweep" / "1" / "model.arpa", RUNS / "linear"]},
}


class Recorder(ta.Observer):
    def __init__(self):
        self.stages, self.details, self.points, self.histograms, self.figures = [], [], [], [], []

    def stage(self, name):
        self.stages.append(name)

    def progress(self, detail):
        self.details.append(detail)

    def scalars(self, step, values):
        self.points.append((step, dict(values)))

    def histogram(self, name, step, values):
        self.histograms.append((name, step, values))

    def figure(self, name, draw):
        self.figures.append((name, draw))


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(write_inputs(tmp_path))


def test_public_names():
    classes = {"BackoffModel", "Corpus", "InputError", "InputMethod", "LanguageModel", "Observer", "Reranker", "Result"}
    functions = {"adapt", "evaluate", "load", "read_corpus", "save", "similarity"}
    assert set(ta.__all__) >= classes | functions
    assert all(isinstance(getattr(ta, name), type) for name in classes)
    assert all(callable(getattr(ta, name)) for name in functions)
    assert isinstance(ta.__version__, str)


@pytest.mark.parametrize("method", LANGUAGE_MODELS)
def test_language_model_methods(method):
    result = ta.adapt(**TEXTS, method=method, options=LANGUAGE_MODELS[method])
    metrics = result.metrics
    assert isinstance(result, ta.Result) and isinstance(result.model, ta.BackoffModel)
    assert metrics.keys() >= MODEL_FIELDS
    assert metrics["dev"].keys() >= PERPLEXITY_FIELDS
    fields = ("format_version", "method", "order", "vocabulary", "ngrams", "dev", "test", "baselines")
    assert_pinned(f"method {method}", {key: metrics[key] for key in fields}, 5e-3)
    assert_pinned(f"parameters {method}", dict.fromkeys(metrics["parameters"], "present"))
    assert_holds(ta.evaluate(result.model, "test.txt"), metrics["test"])


@pytest.mark.parametrize("method", RERANKERS)
def test_reranking_methods(method):
    lists = ("train.jsonl", "dev.jsonl", "test.jsonl")
    result = ta.adapt("general.txt", *lists, method=method, options=RERANKERS[method] | RERANKING, device="cpu")
    test = result.metrics["test"]
    assert isinstance(result.model, ta.Reranker)
    assert result.metrics.keys() >= METRICS_FIELDS and test.keys() >= ERROR_FIELDS
    assert_pinned(
        f"method {method}", {key: test[key] for key in ERROR_FIELDS if key.endswith(("rate", "length"))}, 0.01
    )
    ta.save(result.model, "reranker.safetensors")
    assert ta.load("reranker.safetensors").rerank(LISTS) == result.model.rerank(lists=LISTS)
    assert ta.evaluate(result.model, nbest="test.jsonl")["error_rate"] == pytest.approx(test["error_rate"])


def test_auto_is_the_default_and_beats_the_background():
    result = ta.adapt(**TEXTS, order=2, options={"arpa": True, "budget": None})
    metrics = result.metrics
    assert isinstance(result.model, ta.BackoffModel)
    assert metrics.keys() >= MODEL_FIELDS and metrics["method"] == "auto"
    assert 1 < metrics["test"]["perplexity"] < metrics["baselines"]["background"]["test"]["perplexity"]


@pytest.mark.parametrize("name", SETTINGS)
def test_settings(name):
    metrics = ta.adapt(**TEXTS | SETTINGS[name], method="linear").metrics
    assert_pinned(f"settings {name}", {key: metrics[key] for key in ("order", "vocabulary", "ngrams", "test")})


def test_weights_are_given_or_tuned_on_held_out_text():
    given = ta.adapt(**TEXTS, method="linear", options={"weights": [0.25, 0.75]}).metrics
    assert given["parameters"]["weights"] == pytest.approx([0.25, 0.75])
    assert len(given["parameters"]["components"]) == 2
    assert ta.adapt("general.txt", "train.txt", method="linear").metrics["dev"]["held_out"] is True


def test_further_files_are_written_only_on_request():
    before = set(Path().iterdir())
    results = {
        "selected.txt": ta.adapt(**TEXTS, method="selection", options={"fraction": 0.5}),
        "classes.txt": ta.adapt(**TEXTS, method="maxent", order=2, options={"classes": [4], "tune": False}),
        "tokeniser.model": ta.adapt(**TEXTS, method="kn", subwords={"size": 20}),
        "new_words.txt": ta.adapt(**TEXTS | {"corpora": RUNS / "sweep" / "1" / "model.arpa"}, method="linear"),
    }
    assert set(Path().iterdir()) == before
    for name, result in results.items():
        result.files[name](file := io.BytesIO())
        assert file.getvalue()


def test_scoring_and_shallow_fusion():
    model = ta.load(path=RUNS / "linear", device=torch.device("cpu")).to("cpu")
    assert isinstance(model, ta.LanguageModel) and isinstance(model, torch.nn.Module)
    assert list(model.vocabulary.words[:3]) == ["</s>", "<s>", "<unk>"]
    ids = model.token_ids(["w0", "w3", "unheard"])
    states = model.start(batch_size=2)
    later, scores = model.step(states[torch.tensor([1, 0])], ids[:2])
    outputs = {
        "order": model.order,
        "words": list(model.vocabulary.words),
        "score": [model.score(SENTENCES), model.score(sentences=SENTENCES, bos=False, eos=False)],
        "word_scores": [model.word_scores(SENTENCES), model.word_scores(sentences=SENTENCES, bos=False, eos=False)],
        "next_word": [model.next_word(["w0", ""]), model.next_word(histories=[""], bos=False)],
        "fusion": [ids, states, model.next_token(states)[:, ids], later, scores[:, ids]],
    }
    assert_pinned("scoring", outputs, 1e-4)


@pytest.mark.parametrize("suffix", ["safetensors", "arpa", "arpa.gz", "arpa.bz2", "arpa.xz", "arpa.zst"])
def test_save_and_load(suffix):
    model = ta.load(RUNS / "linear")
    ta.save(model=model, path=f"saved.{suffix}")
    assert Path(f"saved.{suffix}").read_bytes().startswith(b"\\data\\") == (suffix == "arpa")
    assert_holds(ta.load(f"saved.{suffix}").score(SENTENCES).tolist(), model.score(SENTENCES).tolist(), 1e-4)
    if suffix == "arpa":
        assert Path("saved.arpa").read_text() == (RUNS / "linear" / "model.arpa").read_text()


def test_corpora():
    corpus = ta.Corpus.from_documents(["a b\nc", "d e\u0301"], metadata=[{"genre": "x"}, {"genre": "y"}], name="mine")
    assert corpus.to_documents() == [[["a", "b"], ["c"]], [["d", "é"]]]
    assert (corpus.num_words, corpus.num_sentences, corpus.num_documents) == (5, 3, 2)
    assert corpus.metadata == {"genre": ["x", "y"]}
    assert ta.Corpus.from_documents(["e\u0301"], verbatim=True).to_documents() == [[["e\u0301"]]]
    read = {part: ta.read_corpus(source=f"{part}.txt") for part in ("train", "dev", "test")}
    metrics = ta.adapt(ta.read_corpus("gener*.txt"), **read, method="linear", device="cpu").metrics
    assert_holds(metrics["test"], ta.adapt(**TEXTS, method="linear").metrics["test"])


@pytest.mark.parametrize(
    ("content", "settings", "words"),
    [
        ("café noir\n".encode("cp1252"), {"encoding": "cp1252"}, ["café", "noir"]),
        (b'{"body": "a b", "title": "c"}\n', {"text_field": "body"}, ["a", "b"]),
        (b"u1 a b\n", {"utterance_ids": True}, ["a", "b"]),
        (b"text\ta\n", {"plain_text": True}, ["text", "a"]),
        ("a\u00a0b\n".encode(), {"verbatim": True}, ["a\u00a0b"]),
        (b"A, b!\n", {"lowercase": True, "strip_punctuation": True}, ["a", "b"]),
    ],
)
def test_reading_settings(content, settings, words):
    path = Path("input.jsonl" if "text_field" in settings else "input.txt")
    path.write_bytes(content)
    assert ta.read_corpus(path, **settings).to_documents() == [[words]]


def test_evaluate():
    model, reranker = ta.load(RUNS / "linear"), ta.load(FIXTURES / "reranker.safetensors")
    assert_pinned("evaluate text", ta.evaluate(model=model, text="test.txt", compare=RUNS / "sweep" / "1", **READING))
    keys = {"references": "test.ref", "nbest_format": "jsonl", "acoustic_scale": None, "unit": "character"}
    keys |= {"output": "best.txt", "output_format": "trn"}
    assert_pinned("evaluate lists", ta.evaluate(reranker, nbest="test.jsonl", compare="first_pass", **keys))
    assert_pinned("evaluate output", Path("best.txt").read_text().splitlines()[:5])
    assert_pinned("evaluate first pass", ta.evaluate(None, nbest="test.jsonl", compare="best.txt"))


def test_input_method():
    result = ta.adapt("general.ime", "train.ime", "dev.ime", "test.ime", task="ime", method="linear", order=2)
    assert result.metrics["test"].keys() >= ERROR_FIELDS
    assert_pinned("input method figures", ta.evaluate(result.model, "test.ime"))
    method = ta.InputMethod(model=result.model)
    assert_pinned("input method", [method.convert(["あえく", "いう"]), method.convert(readings=["あえ"], count=2)])


def test_similarity():
    recorder = Recorder()
    fields = ta.similarity(corpora=["general.txt", "other.txt"], train="train.txt", observer=recorder, device="cpu")
    assert_holds(json.loads(json.dumps(fields)), read_json(RUNS / "similarity" / "similarity.json"))
    assert recorder.stages
    assert_pinned("similarity", ta.similarity(["general.txt", "other.txt"], words=200, order=2, seed=1, **READING))


def test_observer():
    recorder = Recorder()
    result = ta.adapt(**TEXTS, method="maxent", order=2, options={"search_rounds": 1}, observer=recorder)
    assert set(recorder.stages) - {None} == result.metrics["seconds"].keys() >= {"read"}
    ta.adapt(**TEXTS, method="ngram_weighting", order=2, observer=recorder)
    ta.adapt(**TEXTS, method="selection", order=2, observer=recorder)
    ta.adapt(**TEXTS, method="fuzzy_map", order=2, observer=recorder)
    assert recorder.details and all(isinstance(detail, str) for detail in recorder.details)
    assert recorder.points and all(isinstance(step, int) and values for step, values in recorder.points)
    assert recorder.histograms and all(len(values) for _, _, values in recorder.histograms)
    assert recorder.figures and hasattr(recorder.figures[0][1](), "savefig")
    ta.adapt(**TEXTS, method="linear", observer=ta.Observer())


def test_bad_input_and_notes(caplog):
    for keys in ({"corpora": "absent.txt"}, {"method": "unheard"}, {"order": 0}, {"oder": 2}, {"options": {"x": 1}}):
        with pytest.raises(ta.InputError):
            ta.adapt(**TEXTS | {"method": "kn"} | keys)
    with pytest.raises(ta.InputError):
        ta.save(ta.load(FIXTURES / "reranker.safetensors"), "reranker.arpa")
    assert issubclass(ta.InputError, ValueError)
    caplog.clear()
    with caplog.at_level(logging.WARNING, "torchadapt"):
        ta.adapt(**TEXTS | {"corpora": RUNS / "linear" / "model.arpa"}, method="linear", order=1)
    assert any(record.name.split(".")[0] == "torchadapt" for record in caplog.records)


@pytest.mark.parametrize("name", ["backoff", "subwords", "class_maxent", "mixture"])
def test_stored_language_models(name):
    model = ta.load(FIXTURES / f"{name}.safetensors", "cpu")
    assert isinstance(model, ta.LanguageModel)
    assert_pinned(f"stored {name}", [model.score(SENTENCES), model.next_word(["w0 w1"])], 1e-4)


def test_stored_rerankers():
    assert_pinned("stored reranker", ta.load(FIXTURES / "reranker.safetensors").rerank(LISTS))
    method = ta.InputMethod(ta.load(FIXTURES / "input_method.safetensors"))
    assert_pinned("stored input_method", method.convert(["あんいう", "うあんか"], count=3))


@pytest.mark.parametrize("name", ["linear", "normalised", "subwords", "classes", "sweep/0", "sweep/1"])
def test_stored_runs(name):
    """The ARPA file of a run takes the run's text settings, so every way to open a run gives the same scores."""
    for path in (RUNS / name, *(RUNS / name).glob("model.*")):
        assert_pinned(f"run {name}", ta.load(path, "cpu").score(SENTENCES), 1e-4)
    if test := read_json(RUNS / name / "metrics.json").get("test"):
        assert_holds(ta.evaluate(ta.load(RUNS / name), "test.txt"), test)


def test_an_arpa_file_on_its_own_takes_the_given_settings():
    shutil.copy(RUNS / "normalised" / "model.arpa", "alone.arpa")
    model = ta.load("alone.arpa", lowercase=True, strip_punctuation=True)
    assert_pinned("run normalised", model.score(SENTENCES), 1e-4)


def test_stored_classes():
    options = {"classes": str(RUNS / "classes" / "classes.txt"), "tune": False}
    metrics = ta.adapt(**TEXTS, method="maxent", order=2, options=options).metrics
    assert_holds(metrics["test"], read_json(RUNS / "classes" / "metrics.json")["test"], 5e-3)


def test_the_stored_cache_is_used():
    """A run writes each entry that it misses or cannot read, so an untouched folder means that all were read."""

    def entries(folder):
        return {path.name: (path.stat().st_ino, path.stat().st_mtime_ns) for path in Path(folder).iterdir()}

    before = entries(shutil.copytree(FIXTURES / "cache", "kept"))
    keys = {"dev": ta.Corpus.from_documents(["w0 w1 w2"]), "method": "ngram_weighting", "device": "cpu"}
    kept, fresh = (ta.adapt(FIXTURES / "text.txt", cache=cache, **keys).model for cache in ("kept", "fresh"))
    assert entries("kept") == before and entries("fresh")
    assert_holds(kept.score(SENTENCES).tolist(), fresh.score(SENTENCES).tolist())


def test_the_stored_checkpoint_is_resumed():
    """A resumed run reports its first point at a later step than a fresh one, if it has any step left to take."""
    shutil.copytree(FIXTURES / "checkpoints", "kept")
    keys = {"method": "maxent", "options": {"tolerance": 1e-12}, "device": "cpu"}
    resumed, fresh = Recorder(), Recorder()
    model = ta.adapt(FIXTURES / "text.txt", checkpoints="kept", observer=resumed, **keys).model
    ta.adapt(FIXTURES / "text.txt", checkpoints="fresh", observer=fresh, **keys)
    assert all(step > fresh.points[0][0] for step, _ in resumed.points) and fresh.points
    assert_pinned("checkpoint", model.score(SENTENCES), 5e-3)
