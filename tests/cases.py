"""One small run of every method and main variant, for the tests that all of them must pass."""

from causal_networks import write_causal

import torchadapt as ta

SHORT = {"search_rounds": 2, "iterations": 6}
CASES = {
    "kn": {"method": "kn", "cutoffs": [0, 0, 1], "order": 4},
    "linear": {"method": "linear"},
    "linear-held-out": {"method": "linear", "dev": None, "closed_vocab": True, "vocab": 100},
    "linear-arpa": {"method": "linear", "arpa": True},
    "kn-tuned": {"method": "kn", "dev": None, "options": {"discounts": 5, "tune_discounts": True}},
    "count_merging": {"method": "count_merging", "arpa": True},
    "gli": {"method": "gli", "arpa": True, "cutoffs": [0, 1]},
    "ngram_weighting": {"method": "ngram_weighting"},
    "ngram_weighting-select": {
        "method": "ngram_weighting",
        "order": 2,
        "options": {"mixing": "linear", "features": ["random", "entropy"], "select": True, "tune_discounts": False},
    },
    "map": {"method": "map", "options": {"equation": 2}},
    "fuzzy_map": {"method": "fuzzy_map", "arpa": True, "order": 2},
    "selection": {"method": "selection", "options": {"fraction": 0.4}},
    "selection-curve": {"method": "selection", "train": None, "order": 2, "options": {"criterion": "moore_lewis"}},
    "perceptron": {"method": "perceptron", "lists": True, "options": {"epochs": 2}},
    "boosting": {"method": "boosting", "lists": True, "options": {"rounds": 20, "smoothing": [0.01]}},
    "msr": {"method": "msr", "lists": True, "dev": None, "options": {"rounds": 10, "limits": [1]}},
    "ime": {"method": "perceptron", "task": "ime", "order": 2, "options": {"epochs": 1, "characters": True}},
    "auto": {"method": "auto", "order": 2, "prune": {"size": 900}},
    "finetune": {"method": "finetune", "causal": True, "dev": None, "options": {"epochs": 0.5}},
    "subwords": {"method": "linear", "subwords": {"size": 40}, "lowercase": True},
    "maxent": {"method": "maxent", "arpa": True, "cutoffs": [0, 1], "options": SHORT},
    "maxent-mixed-target": {"method": "maxent", "train": None, "both": True, "closed_vocab": True, "options": SHORT},
    "maxent-model-m": {"method": "maxent", "dev": None, "options": SHORT | {"classes": [8], "class_history": True}},
    "maxent-model-m-arpa": {
        "method": "maxent",
        "arpa": True,
        "order": 2,
        "options": {"tune": False, "iterations": 6, "classes": [6], "class_history": True},
    },
    "maxent-interpolated": {
        "method": "maxent",
        "order": 2,
        "options": SHORT | {"classes": 5, "domains": "interpolated"},
    },
}


def stock_model(task):
    """An ARPA file of the task's second corpus."""
    path = task.other.with_suffix(".arpa")
    if not path.exists():
        ta.save(ta.adapt(task.other, method="kn", device="cpu").model, path)
    return path


def causal_model(task):
    """A tiny causal model in the task's folder."""
    path = task.other.with_name("causal")
    return path if path.exists() else write_causal(path)


def files_of(name, task):
    return task.nbest if CASES[name].get("lists") else task.ime if CASES[name].get("task") == "ime" else task


def evaluate_case(name, task, model):
    return ta.evaluate(model, **{"nbest" if CASES[name].get("lists") else "text": files_of(name, task).test})


def run_case(name, task, **changes):
    files = files_of(name, task)
    arguments = {"corpora": [files.background], "train": files.train, "dev": files.dev, "test": files.test} | CASES[
        name
    ]
    if arguments.pop("lists", False):
        arguments["corpora"] = [task.background]
    if arguments.pop("arpa", False):
        arguments["corpora"] = [*arguments["corpora"], stock_model(task)]
    if arguments.pop("causal", False):
        arguments["corpora"] = [causal_model(task)]
    if arguments.pop("both", False):
        arguments["corpora"] = [task.background, task.train]
    return ta.adapt(**arguments | changes)


def figures_of(result):
    return {key: value for key, value in result.metrics["test"].items() if key != "unit"}
