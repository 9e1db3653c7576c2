"""Feed damaged files to the ARPA, N-best and grammar readers.

    python fuzz/fuzz_parsers.py arpa|nbest|grammar [seconds=600] [seed=0]

A reader may accept a file or raise InputError. Any other exception, a score that is not finite and a case that takes
too long are findings: each kind is printed once with its files, and the exit status is 1. A seed fixes the cases.
"""

import bz2
import faulthandler
import gzip
import json
import logging
import lzma
import random
import re
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

import torchadapt
from torchadapt.base.errors import InputError, log
from torchadapt.rerank.formats import FORMATS
from torchadapt.rerank.read import read_nbest
from torchadapt.text.source import Source

CASE_SECONDS = 20

Files = dict[str, str]

TRIGRAMS = (
    "\\data\\\nngram 1=6\nngram 2=5\nngram 3=2\n\n"
    "\\1-grams:\n-1.2\t<unk>\t0\n-99\t<s>\t-0.4\n-0.7\t</s>\n-0.6\ta\t-0.3\n-0.6\tb\t-0.2\n-0.7\t猫\t-0.1\n\n"
    "\\2-grams:\n-0.3\t<s> a\t-0.2\n-0.4\ta b\t-0.1\n-0.5\tb a\t0\n-0.6\tb </s>\n-0.2\t猫 </s>\n\n"
    "\\3-grams:\n-0.1\t<s> a b\n-0.2\ta b </s>\n\n\\end\\\n"
)
UNIGRAMS = "\\data\\\nngram 1=3\n\n\\1-grams:\n-99 <s>\n-0.3 </s>\n-0.3 a\n\n\\end\\\n"
GAPPED = (
    "A comment\n\n\\data\\\nngram 1 = 5\nngram 2 = 1\nngram 3 = 1\nngram 4 = 1\n\n"
    "\\1-grams:\n-1 <UNK>\n-1 <s> -0.5\n-1 </s> 0\n-0.5 a 0.25\n-4e-1 b -1\n\n\\2-grams:\n-0.2 a a 0.1\n\n"
    "\\3-grams:\n-0.3 <s> b a -0.1\n\n\\4-grams:\n-0.1 a b a b\n\n\\end\\\n"
)
SENTENCES = ["a b", "b a b a b 猫", "", "a a unseen"]

GRAMMARS = {
    "main.gram": "#JSGF V1.0 UTF-8 en;\ngrammar main ;\nimport <lists.*> ;\n"
    'public <top> = [ a ] ( /3/ <word> | /0.5/ "b c" + {tag} ) ; // comment\npublic <more> = a <more> | <NULL> ;\n',
    "lists.gram": "grammar lists ;\n/* comment */\npublic <word> = 猫 | b <VOID> | <lists.rest> ;\n<rest> = d ;\n",
}

HYPOTHESES = [{"text": "a b", "score": -1.5}, {"text": "<s> a 猫 </s>", "score": -2}]
REFERENCES = ["u1 a b\nu2 c\n", ";; comment\n{ a / b c / @ } b (u1)\nc { d } (u2)\n", "a b\nc\n", "0 a b\n1 c\n"]
MANIFEST = "".join(json.dumps({"audio_filepath": f"wav/u{n}.wav", "text": "a b"}) + "\n" for n in (1, 2))
LISTS: list[tuple[str, Files]] = [
    ("jsonl", {"l.jsonl": "".join(json.dumps({"id": f"u{n}", "ref": "a", "hyps": HYPOTHESES}) + "\n" for n in (1, 2))}),
    (
        "mlm",
        {
            "l.json": json.dumps(
                {"u1": {"hyp_1": HYPOTHESES[0], "hyp_2": HYPOTHESES[1], "ref": "a b"}, "u2": {"ref": "c"}}, indent=1
            )
        },
    ),
    (
        "kaldi",
        {
            "text": "u1-1 a b\nu1-2 a\nu2-1\n",
            "ac_cost": "u1-1 10.5\nu1-2 12\nu2-1 -3\n",
            "lm_cost": "u1-1 2\nu1-2 1.5\nu2-1 4\n",
        },
    ),
    (
        "espnet",
        {
            "1best_recog/text": "u1 a b\nu2 c\n",
            "1best_recog/score": "u1 tensor(-1.5, device='cuda:0')\nu2 -2\n",
            "2best_recog/text": "u1 a\n",
            "2best_recog/score": "u1 np.float32(-3.0)\n",
        },
    ),
    ("nemo", {"l.tsv": "a b\t-1.5\na\t-2\nc\t-0.5\n\t-9\n"}),
    ("moses", {"l": "0 ||| a b ||| lm= -1 ||| -1.5\n0 ||| a ||| lm= -2 ||| -2\n1 ||| c ||| lm= 0 ||| -1 ||| 0-0\n"}),
    ("srilm", {"u1.score": "-100 -5.5 2 <s> a -pau- b </s>\n-120 -4 1 a\n", "u2.score": "-9 -1 0\n"}),
    ("srilm", {"u1.nbest": "NBestList1.0\n(-100) a b\n(-120) a\n", "u2.nbest": "NBestList1.0\n(-7)\n"}),
    ("srilm", {"u1": "NBestList2.0\n(-9) a ( st: 0 et: 0.4 g: -5 a: -7 ) ah ( st: 0 et: 0.2 g: 0 a: -3 )\n"}),
]

NUMBERS = [
    *("0", "-0", "1", "2", "3", "7", "19", "38", "64", "65", "-1", "-20", "-38", "-44", "-99", "99", "-999"),
    *("1e-45", "1e30", "3e38", "-3e38", "1e39", "1e308", "-1e308", "1e999", "999999999", "9" * 30, "9" * 5000),
    *("inf", "-inf", "nan", "NaN", "Infinity", "0x10", "1_0", "1,5", "+1", ".", "-", "٣", "²"),
]
TOKENS = [
    *("a", "b", "u1", "u2", "<s>", "</s>", "<unk>", "<UNK>", "\\data\\", "\\end\\", "\\2-grams:", "\\9-grams:"),
    *("\n", "\r", "\r\n", "\t", " ", "\0", "\v", "\x1c", "\x85", "\xa0", "\u2028", "\u3000", "\ufeff", "e\u0301"),
    *("{", "}", "[", "]", "(", ")", "/", "@", ":", ",", '"', "\\", "|||", ";;", "%s", "\\ud800", "\\n", "\\u0000"),
    *("null", "true", "[]", "{}", '""', '"ref"', '"hyps"', '"hyp_1"', '"id"', "NBestList2.0", "[" * 3000, "x" * 70_000),
]
NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]+)?")
TOKEN = re.compile(r'"[^"\n]*"|\S+')
BRACKETED = re.compile(r"\{[^{}]*\}|\[[^][]*\]|\([^()]*\)")
PACKERS: list[Callable[[bytes], bytes]] = [
    lambda data: gzip.compress(data, mtime=0),
    lambda data: lzma.compress(data, preset=0),
    bz2.compress,
]


class TooSlow(BaseException):
    """No handler in the readers may swallow this."""


@dataclass
class Case:
    files: dict[str, bytes]
    options: dict[str, Any]


def mutate(text: str, rng: random.Random) -> str:
    """One edit. Most keep the syntax, so that cases get past the first checks."""
    kind = rng.choice(["number"] * 4 + ["token", "token", "brackets", "line", "line", "insert", "cut"])
    if pattern := {"number": NUMBER, "token": TOKEN, "brackets": BRACKETED}.get(kind):
        if not (matches := list(pattern.finditer(text))):
            return text
        new = rng.choice(NUMBERS if kind == "number" else [*TOKENS, *NUMBERS[:8], *(each[0] for each in matches)])
        if rng.random() < 0.1:
            return pattern.sub(lambda old: new[:50] if rng.random() < 0.5 else old[0], text)
        start, end = rng.choice(matches).span()
        return text[:start] + new + text[end:]
    if kind == "line":
        lines = text.split("\n")
        start = rng.randrange(len(lines))
        rows = slice(start, start + rng.choice([1, 1, 1, 2, 5]))
        block = lines[rows]
        if rng.random() < 0.7:
            del lines[rows]
        at = rng.randint(0, len(lines))
        return "\n".join(lines[:at] + block * rng.choice([0, 0, 1, 1, 2]) + lines[at:])
    at = rng.randint(0, len(text))
    if kind == "insert":
        return text[:at] + rng.choice(TOKENS) + text[at:]
    return text[:at] + text[at + rng.choice([1, 3, 20, len(text)]) :]


def damage(seeds: Files, rng: random.Random) -> dict[str, bytes]:
    """The files after some edits, one of them perhaps also encoded, compressed, corrupted or lost."""
    texts = dict(seeds)
    for name in rng.choices(list(texts), k=rng.choice([1, 1, 1, 2, 2, 3, 6])):
        texts[name] = mutate(texts[name], rng)
    files = {name: text.encode() for name, text in texts.items()}
    name = rng.choice(list(files))
    if rng.random() < 0.04:
        files[name] = texts[name].encode(rng.choice(["utf-16", "utf-16-be", "utf-32", "utf-8-sig", "cp932"]), "replace")
    if rng.random() < 0.05:
        files[name] = rng.choice(PACKERS)(files[name])
    if rng.random() < 0.08:
        at = rng.randint(0, len(files[name]))
        files[name] = files[name][:at] + rng.randbytes(rng.randrange(4)) + files[name][at + rng.choice([1, 1, 999]) :]
    if len(files) > 1 and rng.random() < 0.02:
        del files[name]
    return files


def arpa_case(rng: random.Random) -> Case:
    files = damage({"lm.arpa": rng.choice([TRIGRAMS, TRIGRAMS, GAPPED, GAPPED, UNIGRAMS])}, rng)
    if rng.random() < 0.75:
        return Case(files, {})
    prune = rng.choice([{}, {"size": 11}, {"threshold": 1e-3}])
    options: dict[str, Any] = {"order": rng.randint(1, 4), "prune": prune}
    if rng.random() < 0.5:
        files["train.txt"] = b"a b c\nb a\nc a b\n"
        options["options"] = {"weights": [0.5, 0.5]}
    return Case(files, options)


def run_arpa(folder: Path, options: dict[str, Any]) -> None:
    path, train = folder / "lm.arpa", folder / "train.txt"
    models = {"loaded": torchadapt.load(path, "cpu")}
    if options:
        result = torchadapt.adapt(path, train if train.exists() else None, method="linear", device="cpu", **options)
        models["mixed"] = result.model
        torchadapt.save(result.model, folder / "mixed.arpa")  # refuses a value that is not finite
    for name, model in models.items():
        assert model.score(SENTENCES).isfinite().all(), f"the {name} model gives a score that is not finite"


def nbest_case(rng: random.Random) -> Case:
    format, lists = rng.choice(LISTS)
    seeds = {f"lists/{name}": text for name, text in lists.items()}
    if format == "nemo" or rng.random() < 0.6:
        seeds["references"] = MANIFEST if format == "nemo" else rng.choice(REFERENCES)
    options = {
        "format": rng.choice([None, None, format, format, rng.choice(FORMATS)]),
        "acoustic_scale": rng.choice([None, None, None, 0, 10.0]),
    }
    return Case(damage(seeds, rng), options)


def run_nbest(folder: Path, options: dict[str, Any]) -> None:
    references = folder / "references"
    lists = read_nbest(Source(folder / "lists"), str(references) if references.exists() else None, **options)
    assert np.isfinite(lists.scores).all(), "a score is not finite"
    assert (lists.lengths > 0).all(), "a list is empty"
    " ".join([*lists.ids, *lists.texts, *filter(None, lists.references)]).encode()  # fails on half a surrogate pair


def grammar_case(rng: random.Random) -> Case:
    return Case(damage(GRAMMARS, rng), {})


def run_grammar(folder: Path, options: dict[str, Any]) -> None:
    assert torchadapt.read_corpus(folder, **options).num_words, "the corpus is empty"


TARGETS = {"arpa": (arpa_case, run_arpa), "nbest": (nbest_case, run_nbest), "grammar": (grammar_case, run_grammar)}


def _interrupt(*_: object) -> NoReturn:
    raise TooSlow(f"took more than {CASE_SECONDS} s")


def fuzz(target: str, seconds: int = 600, seed: int = 0) -> int:
    """The number of findings."""
    make, run = TARGETS[target]
    log.setLevel(logging.ERROR)
    faulthandler.enable()
    signal.signal(signal.SIGALRM, _interrupt)
    if target == "arpa":
        torchadapt.BackoffModel  # noqa: B018 (imports torch before any case is timed)
    tally: Counter[str] = Counter()
    seen: set[tuple[type, str, int | None]] = set()
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        number = tally.total()
        case = make(random.Random(f"{seed} {number}"))
        with tempfile.TemporaryDirectory(prefix="fuzz-") as folder:
            for name, data in case.files.items():
                Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
                Path(folder, name).write_bytes(data)
            # A signal cannot stop native code. This ends the process instead, and the case's folder stays behind.
            faulthandler.dump_traceback_later(6 * CASE_SECONDS, exit=True)
            signal.alarm(CASE_SECONDS)
            try:
                run(Path(folder), case.options)
                tally["accepted"] += 1
            except InputError:
                tally["refused"] += 1
            except (Exception, TooSlow) as error:
                tally["findings"] += 1
                frame = traceback.extract_tb(error.__traceback__)[-1]
                if (kind := (type(error), frame.filename, frame.lineno)) not in seen or isinstance(error, TooSlow):
                    seen.add(kind)
                    print(f"seed {seed}, case {number}: {case}\n{traceback.format_exc()}", flush=True)
            finally:
                signal.alarm(0)
                faulthandler.cancel_dump_traceback_later()
    counts = ", ".join(f"{tally[name]:,} {name}" for name in ("accepted", "refused", "findings"))
    print(f"{target}, seed {seed}: {tally.total():,} cases in {seconds} s: {counts}")
    return tally["findings"]


def main(arguments: list[str]) -> int:
    keys = [re.fullmatch(r"(seconds|seed)=([0-9]+)", each) for each in arguments[1:]]
    if not arguments or arguments[0] not in TARGETS or not all(keys):
        print(__doc__, file=sys.stderr)
        return 2
    return int(fuzz(arguments[0], **{key[1]: int(key[2]) for key in keys if key}) > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
