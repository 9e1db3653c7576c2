"""One small run of every method and main variant, for the tests that all of them must pass."""

import torchadapt as ta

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
    return ta.adapt(**arguments | changes)
