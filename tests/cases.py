"""One small run of every method and main variant, for the tests that all of them must pass."""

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
    "maxent": {"method": "maxent", "arpa": True, "cutoffs": [0, 1], "options": SHORT},
    "maxent-mixed-target": {"method": "maxent", "train": None, "both": True, "closed_vocab": True, "options": SHORT},
    "maxent-model-m": {"method": "maxent", "dev": None, "options": SHORT | {"classes": [8], "class_history": True}},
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


def run_case(name, task, **changes):
    arguments = {"corpora": [task.background], "train": task.train, "dev": task.dev, "test": task.test} | CASES[name]
    if arguments.pop("arpa", False):
        arguments["corpora"] = [*arguments["corpora"], stock_model(task)]
    if arguments.pop("both", False):
        arguments["corpora"] = [task.background, task.train]
    return ta.adapt(**arguments | changes)
