"""This module carries out one run, from a resolved config to a filled run folder."""

import json
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..adaptation.ignored import note_ignored
from ..api import adapt, save
from ..base.errors import InputError, log
from ..base.observer import Observer, Observers, Stages
from ..base.results import BOARD, LEXICON_FILES, METRICS, RUN, possible_run_files
from ..text.corpus import Corpus
from ..text.readings import keypad_text
from ..text.source import STORED_MODEL
from .board import Board, final_figures, flat_items
from .config import upgraded
from .curves import Curves
from .folder import RunFolder
from .repeat import config_file, portable
from .report.finished_run import FinishedRun
from .term_list import refuse_edited_terms, without_foreign_terms

if TYPE_CHECKING:
    from ..adaptation.result import Result

DOMAIN = ("train", "dev", "test")
_NOT_SETTINGS = ("format_version", "method", "corpora", "domain", "out", "overwrite")


def as_list(value: Any) -> list[Any]:
    """Return the entries of a config key that takes a list, a single entry or null."""
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple) else [value]


def note_unused_sources(config: Mapping[str, Any], domain_keys: Sequence[str]) -> None:
    """Write a note for each key of `corpora` but `files`, and of `domain` but `domain_keys`, that has a value."""
    used = ["corpora.files", *(f"domain.{key}" for key in domain_keys)]
    given = {f"{group}.{key}": value for group in ("corpora", "domain") for key, value in config[group].items()}
    unused = {key: value for key, value in given.items() if value is not None and key not in used}
    note_ignored(unused, [(" ".join(unused), True, f"only {', '.join(used)} are read")])


def _sources(config: Mapping[str, Any]) -> tuple[list[Any], list[Any]]:
    """Return the background corpora, and the domain's train, dev and test text. With no input at all, the demo's."""
    corpora = [str(entry) for entry in as_list(config["corpora"]["files"])]
    domain = [config["domain"].get(key) for key in DOMAIN]
    for key, entry in zip(DOMAIN, domain, strict=True):
        if isinstance(entry, list | dict):
            raise InputError(f"domain.{key} takes one entry. To pool files, give a folder or a quoted glob.")
    if corpora or any(entry is not None for entry in (*domain, config.get("asr"), config.get("terms"))):
        return corpora, [None if entry is None else str(entry) for entry in domain]
    from ..text.demo import demo_texts

    log.warning("No files were given, so this is the demo: Python's docstrings, adapted to those of torch.nn.")
    texts = demo_texts()
    if config.get("task") == "ime":
        texts = {key: list(map(keypad_text, documents)) for key, documents in texts.items()}
    background = Corpus.from_documents(texts["background"], name="Python and NumPy docstrings")
    return [background], [Corpus.from_documents(texts[key], name=f"torch.nn docstrings ({key})") for key in DOMAIN]


def _write_result(result: "Result", folder: Path) -> None:
    """Save the model in each format that it has, and the files that the method adds."""
    from ..ngram.backoff import BackoffModel
    from ..scale.threads import device_map

    names = ["model.arpa", STORED_MODEL] if isinstance(result.model, BackoffModel) else [STORED_MODEL]
    list(device_map(lambda name: save(result.model, folder / name), names, result.model.device))
    for name, write in result.files.items():
        with (folder / name).open("wb") as file:
            write(file)


def train(
    config: Mapping[str, Any], observer: Observer, hyperparameters: Mapping[str, Any] | None = None
) -> tuple[Path, dict[str, Any]]:
    """Run `config`, which has the keys of `conf/train.yaml`, and return the run folder and the metrics.

    A job of a sweep is given the `hyperparameters` to log, and leaves it to the sweep to describe them.
    """
    config = upgraded(config)
    note_unused_sources(config, DOMAIN)
    options = dict(config["method"])
    method = options.pop("name")
    settings = {key: value for key, value in config.items() if key not in _NOT_SETTINGS}
    names = [*possible_run_files(method), *(LEXICON_FILES if config.get("lexicon") else ())]
    with RunFolder(config, RUN, names, method) as folder:
        refuse_edited_terms(folder.path)
        if hyperparameters is not None:
            folder.resume_with = folder.path.parent
        with closing(Board(folder.partial / BOARD)) as board:
            corpora, domain = _sources(config)
            curves = Curves()
            result = adapt(
                corpora,
                *domain,
                method=method,
                options=options,
                observer=Observers(observer, board, curves),
                checkpoints=folder.checkpoints,
                **settings,
            )
            result.files = without_foreign_terms(result.files, folder.path)
            stages = Stages(observer)
            with stages("write"):
                _write_result(result, folder.partial)
            metrics = result.metrics
            metrics["seconds"] |= stages.seconds
            logged = hyperparameters or dict(flat_items(config))
            board.conclude(logged, final_figures(metrics), describe=hyperparameters is None)
        (folder.partial / "config.yaml").write_bytes(config_file(config))
        # The report's libraries are slow to import, and reading must not wait for them.
        from .report.page import write_report

        write_report(FinishedRun(folder.partial, portable(config, escape=False), metrics, result.details, curves))
        metrics["files"] = sorted([METRICS, *(path.name for path in folder.partial.iterdir())])
        (folder.partial / METRICS).write_text(json.dumps(metrics, indent=2, allow_nan=False) + "\n")
        folder.commit()
    return folder.path, metrics
