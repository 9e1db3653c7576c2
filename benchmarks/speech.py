"""Word errors and CPU time of our CTC search and of its peers, on wav2vec2's stored outputs for recorded speech.

    python benchmarks/speech.py [sets=game,prompts,spelling] [decoders=greedy,pyctcdecode,...] [models=runs/speech]
                                [tables=decoders,terms] [tuned=true] [out=runs/figures] [data=FOLDER]

The peers need benchmarks/requirements-speech.txt and KenLM's programs; `tables=terms` has none of them. Trained runs
and tuned weights are kept in `models`; remove it to make them again. Every row runs in a process of its own, on one
thread. Errors against time are drawn for the first set. `tables=decoders sets=game decoders=flashlight,torchadapt
tuned=false` compares the times alone, without any tuning.
"""

import hashlib
import json
import os
import shutil
import sys
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, dataclass, field
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from common import find_peer, lmplz, measure, parse_args, print_table
from speech_decoders import DECODERS, KenLMFiles, Keys
from speech_sets import Speech, trained, unsaid_terms

from torchadapt.decode.options import SearchOptions
from torchadapt.metrics.error_rate import distances, error_fields
from torchadapt.metrics.significance import compare_transcripts
from torchadapt.speech.term_errors import TermJudge
from torchadapt.speech.tuning import CTC_STEPS, Step, tune
from torchadapt.speech.word_errors import Judged
from torchadapt.text.settings import TextSettings
from torchadapt.text.terms import read_terms

STOCK = "stock:en"
OUR_KEYS = asdict(SearchOptions())
OUR_FAST_KEYS = OUR_KEYS | {"beam": 10.0, "label_beam": 9.0, "max_hypotheses": 30, "max_labels": 6}
PYCTCDECODE_KEYS = {"alpha": 0.5, "beta": 1.5, "unk_score_offset": -10.0}
PYCTCDECODE_STEPS = {"alpha": Step(0.25, lowest=0.0), "beta": Step(1.5), "unk_score_offset": Step(4.0)}
FLASHLIGHT_KEYS = {"lm_weight": 2.3, "word_score": 1.0, "beam_size": 50, "beam_size_token": 10, "beam_threshold": 25.0}
FLASHLIGHT_STEPS = {"lm_weight": Step(0.7, lowest=0.0), "word_score": Step(1.5)}


@dataclass(frozen=True)
class Row:
    """A row is a decoder with a model and keys. The keys that `steps` names are first tuned on the dev speech."""

    decoder: str
    model: str
    setting: str
    keys: Keys = field(default_factory=dict)
    steps: Mapping[str, Step] = field(default_factory=dict)


@dataclass(frozen=True)
class Result:
    keys: Keys
    transcripts: list[str]
    setup_seconds: float
    search_seconds: float


OURS = Row("torchadapt", "auto", "defaults", OUR_KEYS)
ROWS = [
    Row("greedy", "none", ""),
    Row("pyctcdecode", "lmplz", "the usual recipe", PYCTCDECODE_KEYS),
    Row("pyctcdecode", "auto", "defaults", PYCTCDECODE_KEYS),
    Row("pyctcdecode", "auto", "tuned", PYCTCDECODE_KEYS, PYCTCDECODE_STEPS),
    Row("ctc-beam-decoder", "auto", "tuned", PYCTCDECODE_KEYS, PYCTCDECODE_STEPS),
    Row("flashlight", "auto", "15 beams", FLASHLIGHT_KEYS | {"beam_size": 15}),
    Row("flashlight", "auto", "50 beams", FLASHLIGHT_KEYS),
    Row("flashlight", "auto", "50 beams, tuned", FLASHLIGHT_KEYS, FLASHLIGHT_STEPS),
    Row("torchadapt", "stock", "defaults", OUR_KEYS),
    Row("torchadapt", "linear", "defaults", OUR_KEYS),
    OURS,
    Row("torchadapt", "auto", "fast", OUR_FAST_KEYS),
    Row("torchadapt", "auto", "tuned", OUR_KEYS, CTC_STEPS),
]


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def model_for(row: Row, folder: Path, models: Path) -> str:
    """Return what the row's decoder opens for the set in `folder`, and make it first unless `models` has it."""
    if row.model in ("none", "stock"):
        return STOCK if row.model == "stock" else ""
    if row.model == "spoken":
        overrides = ["spoken=true", f"corpora.files={STOCK}", f"domain.train={folder / 'train-raw.txt'}"]
        return str(trained(models / f"{folder.name}-spoken", overrides))
    text = folder / "train.txt"
    files = KenLMFiles(models / f"{folder.name}-{row.model}.arpa")
    if row.model != "lmplz":
        name = folder.name if row.model == "auto" else f"{folder.name}-{row.model}"
        run = trained(models / name, [f"method={row.model}", f"corpora.files={STOCK}", f"domain.train={text}"])
        if row.decoder == "torchadapt":
            return str(run)
        if not files.binary.exists() or files.binary.stat().st_mtime < (run / "model.arpa").stat().st_mtime:
            files.binary.unlink(missing_ok=True)
            shutil.copyfile(run / "model.arpa", files.arpa)
    elif not files.binary.exists():
        lmplz(text, 3, files.arpa)
    if not files.binary.exists():
        measure([find_peer("build_binary"), files.arpa, files.binary])
    return str(files.arpa)


def tuned_on_dev(decoder: str, model: str, row: Row, folder: Path) -> dict[str, float]:
    build, dev = DECODERS[decoder](), Speech.read(folder, "dev")

    def errors_of(points: list[dict[str, float]]) -> list[np.ndarray]:
        return [distances(build(model, {**row.keys, **keys})(dev.outputs), dev.references, "word") for keys in points]

    return tune(errors_of, row.keys, row.steps).keys


def keys_for(row: Row, model: str, folder: Path, models: Path) -> Keys:
    """Return the row's keys. pyctcdecode's are tuned in its C++ copy, which is the same search and quicker."""
    if not row.steps:
        return row.keys
    decoder = "ctc-beam-decoder" if row.decoder == "pyctcdecode" else row.decoder
    digest = hashlib.sha256(repr((row.keys, row.steps, os.path.getmtime(model))).encode()).hexdigest()
    kept = models / f"{folder.name}-{decoder}-{digest[:12]}.json"
    if not kept.exists():
        kept.write_text(json.dumps(in_new_process(tuned_on_dev, decoder, model, row, folder)), encoding="utf-8")
    return {**row.keys, **json.loads(kept.read_text(encoding="utf-8"))}


def timed_test(decoder: str, model: str, keys: Keys, folder: Path) -> Result:
    """Time the set-up, from a model's files to a decoder, and the search, from arrays in memory to texts."""
    build, test = DECODERS[decoder](), Speech.read(folder, "test")
    start = time.process_time()
    search = build(model, keys)
    built = time.process_time()
    transcripts = search(test.outputs)
    return Result(keys, transcripts, built - start, time.process_time() - built)


def results_of(rows: list[Row], folder: Path, models: Path) -> list[Result]:
    """Prepare every row before any is timed, so that the times are taken close together."""
    opened = [model_for(row, folder, models) for row in rows]
    keys = [keys_for(row, model, folder, models) for row, model in zip(rows, opened, strict=True)]
    return [
        in_new_process(timed_test, row.decoder, model, row_keys, folder)
        for row, model, row_keys in zip(rows, opened, keys, strict=True)
    ]


def print_results(rows: list[Row], results: list[Result], references: list[str]) -> None:
    ours = results[rows.index(OURS)] if OURS in rows else None

    def cells(row: Row, result: Result) -> list[str]:
        fields, p_value = error_fields(result.transcripts, references, "word"), ""
        if ours and result is not ours:
            comparison = compare_transcripts(result.transcripts, ours.transcripts, references, "word")
            p_value = f"{comparison['matched_pairs_p']:.2g}"
        tuned = " ".join(f"{key}={result.keys[key]:g}" for key in row.steps)
        errors = [str(fields["errors"]), f"{fields['error_rate']:.2%}", p_value]
        seconds = [f"{result.search_seconds:.2f}", f"{result.setup_seconds:.2f}"]
        return [row.decoder, row.model, row.setting, tuned, *errors, *seconds]

    header = ["Decoder", "Model", "Setting", "Tuned keys", "Errors", "Word errors", "p (ours)", "Search s", "Set-up s"]
    print_table(header, map(cells, rows, results), labels=4)


def term_rows(folder: Path, references: list[str]) -> list[Row]:
    """Return our search under each model, first without terms and then with each list that the set has."""
    lists: dict[str, tuple[str, ...]] = {"none": ()}
    if (folder / "terms.txt").exists():
        lists["listed"] = tuple(term.written for term in read_terms(folder / "terms.txt"))
    lists["unsaid"] = tuple(unsaid_terms(references))
    rows = [
        Row("torchadapt", model, name, {"terms": terms}) for model in ("none", "auto") for name, terms in lists.items()
    ]
    if (folder / "train-raw.txt").exists():
        rows += [Row("torchadapt", "spoken", "none", {"terms": ()}), Row("torchadapt", "spoken", "found")]
    return rows


def print_term_results(rows: list[Row], results: list[Result], references: list[str]) -> None:
    """Compare each row with its model's row without terms. Unsaid terms are judged as such, all else by the listed."""
    lists = {row.setting: row.keys.get("terms") for row in rows}
    plain = {row.model: result for row, result in zip(rows, results, strict=True) if row.setting == "none"}

    def cells(row: Row, result: Result) -> list[str]:
        texts, baseline = result.transcripts, plain[row.model].transcripts
        terms = read_terms(lists.get("unsaid" if row.setting == "unsaid" else "listed"))
        judged = Judged(references, references, {"model": texts, "baseline": baseline}, "word")
        found = TermJudge(terms, TextSettings(spoken=True)).fields(judged).get("terms")
        recall = f"{found['recall']:.0%}" if found and found["said"] else ""
        alarms = f"{found['false_alarms']} ({found['baseline_false_alarms']})" if found else ""
        fields = error_fields(texts, references, "word")
        p_value = compare_transcripts(texts, baseline, references, "word")["matched_pairs_p"]
        errors = [str(fields["errors"]), f"{fields['error_rate']:.2%}", "" if texts is baseline else f"{p_value:.2g}"]
        seconds = [f"{result.search_seconds:.2f}", f"{result.setup_seconds:.2f}"]
        return [row.model, row.setting, *errors, recall, alarms, *seconds]

    figures = ["Errors", "Word errors", "p (no terms)", "Recall", "False alarms (no terms)", "Search s", "Set-up s"]
    print_table(["Model", "Terms", *figures], map(cells, rows, results), labels=2)


def draw(path: Path, title: str, points: list[tuple[Row, float, float]]) -> None:
    """Draw each row at its seconds and its error rate in percent. The greedy search is a level to compare with."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

    figure = Figure((7.5, 5), layout="constrained")
    axes = figure.subplots()
    for decoder, marker in zip(DECODERS, " s^Do", strict=True):
        decoder_points = [(row, seconds, rate) for row, seconds, rate in points if row.decoder == decoder]
        if not decoder_points:
            continue
        _, times, rates = zip(*decoder_points, strict=True)
        if decoder == "greedy":
            axes.axhline(rates[0], color="grey", linestyle="--", label="no language model")
            continue
        axes.plot(times, rates, marker, label=decoder)
        for row, seconds, rate in decoder_points:
            label = row.model if row.model != "auto" and row.setting == "defaults" else row.setting
            offset = (0, -13) if row.steps else (0, 6)  # A tuned row lies close to its untuned one.
            axes.annotate(label, (seconds, rate), offset, textcoords="offset points", ha="center", fontsize=8)
    axes.set(title=title, xlabel="search, CPU seconds", ylabel="word errors, %", xscale="log")
    axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter=FormatStrFormatter("%g"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.margins(x=0.1, y=0.08)
    axes.legend(loc="upper left", bbox_to_anchor=(0, 0.9))
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def main() -> None:
    defaults = {"sets": "game,prompts,spelling", "models": "runs/speech", "out": "runs/figures"}
    options, _ = parse_args(__doc__, decoders=",".join(DECODERS), tables="decoders,terms", tuned="true", **defaults)
    decoders, sets, models = options["decoders"].split(","), options["sets"].split(","), Path(options["models"])
    if unknown := set(decoders) - set(DECODERS):
        sys.exit(f"Unknown decoder {min(unknown)!r}. Choose from {', '.join(DECODERS)}.")
    tables = options["tables"].split(",")
    if not {"decoders", "terms"}.issuperset(tables):
        sys.exit("tables must be decoders, terms or both.")
    rows = [row for row in ROWS if row.decoder in decoders and (options["tuned"] == "true" or not row.steps)]
    os.environ["OMP_NUM_THREADS"] = "1"
    models.mkdir(parents=True, exist_ok=True)
    for name in sets:
        folder = Path(options["data"], "speech", name)
        references = Speech.read(folder, "test").references
        print(f"\n{name}: {len(references)} utterances, {sum(len(text.split()) for text in references):,} words\n")
        if "terms" in tables:
            with_terms = term_rows(folder, references)
            print_term_results(with_terms, results_of(with_terms, folder, models), references)
            print()
        if "decoders" not in tables:
            continue
        results = results_of(rows, folder, models)
        print_results(rows, results, references)
        if name == sets[0]:
            rates = (100 * error_fields(result.transcripts, references, "word")["error_rate"] for result in results)
            points = list(zip(rows, (result.search_seconds for result in results), rates, strict=True))
            draw(Path(options["out"], "speech.png"), f"The {name} test set", points)


if __name__ == "__main__":
    main()
