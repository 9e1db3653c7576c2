"""The inputs and pinned results of a program that was written against release 0.1.0 (commit ed0f928).

The program is `test_release_1_api.py` and `test_release_1_commands.py`. It uses only what is public, so it must pass
unchanged however the package is arranged within. Later versions may add fields and reword messages.

`fixtures/format-1/results.json` holds what that commit gave on a CPU with one thread, when the program was run with
`RECORD_RELEASE_RESULTS=1`. That setting adds missing results and never replaces one. The same commit made the folders
in `fixtures/format-1/folders`, by the commands in `STORED_RUNS`, within `/tmp/example` after `write_inputs`. Their
reports, pictures and TensorBoard logs were left out. None of these files is ever made again.
"""

import json
import os
import random
from pathlib import Path

import pytest

FIXTURES = Path(__file__).resolve().parent / "fixtures" / "format-1"
RESULTS = FIXTURES / "results.json"
RUNS = FIXTURES / "folders"
MADE_IN = "/tmp/example"
DOMAIN = "domain.train=train.txt domain.dev=dev.txt domain.test=test.txt"
STORED_RUNS = {
    "linear": f"train method=linear order=2 corpora.files=general.txt {DOMAIN}",
    "normalised": "train method=kn order=2 corpora.files=loud.txt lowercase=true strip_punctuation=true",
    "subwords": "train method=kn order=2 corpora.files=general.txt subwords.size=20",
    "classes": f"train method=maxent order=2 method.classes=[4] method.tune=false corpora.files=general.txt {DOMAIN}",
    "sweep": "train -m method=kn order=1,2 corpora.files=general.txt domain.dev=dev.txt domain.test=test.txt",
    "similarity": "similarity corpora.files=[general.txt,other.txt] domain.train=train.txt",
}
PERPLEXITY_FIELDS = {"perplexity", "perplexity_with_oov", "oov", "tokens", "sentences"}
ERROR_FIELDS = {"error_rate", "baseline_error_rate", "oracle_error_rate", "reference_length"}
ERROR_FIELDS |= {"substitutions", "insertions", "deletions"}
METRICS_FIELDS = {"format_version", "version", "method", "dev", "test", "parameters", "seconds"}
MODEL_FIELDS = METRICS_FIELDS | {"order", "vocabulary", "ngrams", "baselines"}


def documents(seed, domain, count):
    """Each document has ten sentences, in which `domain` decides the likely successor of each word."""
    draw = random.Random(seed).random

    def sentence():
        numbers = [int(6 * draw())]
        for _ in range(2 + int(6 * draw())):
            likely = (numbers[-1] * (2 * domain + 1) + domain + 1) % 11
            numbers.append(likely if draw() < 0.6 else int(draw() ** 2 * (16 + 2 * domain)))
        return " ".join(f"w{number}" for number in numbers)

    return [[sentence() for _ in range(10)] for _ in range(count)]


def nbest_lists(name, sentences):
    """The first pass of these lists prefers a hypothesis with the wrong word w15."""
    draw = random.Random(name).random
    for number, sentence in enumerate(sentences):
        words = sentence.split()
        place = int(draw() * len(words))
        wrong = " ".join([*words[:place], "w15", *words[place + 1 :]])
        scores = {sentence: draw(), wrong: draw() + 0.4, " ".join(words[1:]): draw() - 0.7}
        yield {"id": f"u{number}", "ref": sentence, "hyps": [{"text": t, "score": s} for t, s in scores.items()]}


def with_readings(line):
    return " ".join(f"{word}/{'あいうえおかきく'[int(word[1:]) % 8]}" for word in line.split())


def write_inputs(folder):
    """Write the made-up texts, and for each its N-best lists, references and readings."""
    plans = {"general": (0, 12), "other": (1, 6), "train": (2, 10), "dev": (2, 6), "test": (2, 4)}
    files = {}
    for seed, (name, plan) in enumerate(plans.items()):
        text = "\n\n".join(map("\n".join, documents(seed, *plan)))
        lists = list(nbest_lists(name, filter(None, text.split("\n"))))
        files[f"{name}.txt"] = text
        files[f"{name}.ime"] = "\n".join(map(with_readings, text.split("\n")))
        files[f"{name}.jsonl"] = "\n".join(map(json.dumps, lists))
        files[f"{name}.ref"] = "\n".join(f"{own['id']} {own['ref']}" for own in lists)
    files["loud.txt"] = files["general.txt"].upper().replace("W3 ", "W3, ").replace("1\n", "1!\n")
    files["vocabulary.txt"] = "\n".join(f"w{number}" for number in range(10))
    for name, text in files.items():
        (folder / name).write_text(text + "\n", encoding="utf-8")
    return folder


def read_json(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def assert_holds(actual, expected, tolerance=1e-3, place="result"):
    """Check that `actual` has at least the fields of `expected`, with nearly the same numbers."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert key in actual, f"{place} lacks {key}"
            assert_holds(actual[key], value, tolerance, f"{place}.{key}")
    elif isinstance(expected, list):
        assert len(actual) == len(expected), place
        for index, (own, value) in enumerate(zip(actual, expected, strict=True)):
            assert_holds(own, value, tolerance, f"{place}[{index}]")
    elif isinstance(expected, float):
        assert actual == pytest.approx(expected, rel=tolerance, abs=tolerance), place
    else:
        assert actual == expected, place


def assert_pinned(name, actual, tolerance=1e-3):
    """Check a result against the one that the release gave."""
    actual = json.loads(json.dumps(actual, default=lambda tensor: tensor.tolist()))
    results = read_json(RESULTS)
    if os.environ.get("RECORD_RELEASE_RESULTS") and name not in results:
        results[name] = json.loads(json.dumps(actual), parse_float=lambda number: round(float(number), 6))
        lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in sorted(results.items()))
        RESULTS.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
    assert_holds(actual, results[name], tolerance, name)
