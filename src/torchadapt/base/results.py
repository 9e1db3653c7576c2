"""This module tells which files in a folder are a command's result. All others are the user's, whatever their name."""

import json
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from safetensors import SafetensorError, safe_open

METRICS, BOARD = "metrics.json", "tensorboard"
LEXICON, NEW_PRONUNCIATIONS, UNPRONOUNCED = "lexicon.txt", "new_pronunciations.tsv", "unpronounced.tsv"
TERMS = "terms.txt"  # The user may edit this file of a run.
LEXICON_FILES = (LEXICON, NEW_PRONUNCIATIONS, UNPRONOUNCED)  # Only a run with `lexicon` may write these.
EVENT_FILES = "events.out.tfevents.*.torchadapt"
_OF_EVERY_RUN = (METRICS, "model.safetensors", "config.yaml", "report.html", BOARD)
_ON_WORDS = ("written_forms.tsv", "unspellable.tsv")
_CACHE_ENTRY = re.compile(r"[\w-]+-[0-9a-f]{32}\.safetensors")


@dataclass(frozen=True)
class ResultKind:
    """A result is known by its `record`, a JSON file that has the `fields`.

    `files` gives the names of its other files, from that JSON and the folder.
    """

    name: str
    record: str
    fields: tuple[str, ...]
    files: Callable[[Mapping[str, Any], Path], list[str]]

    def names_in(self, folder: Path, record_folder: Path | None = None) -> list[str]:
        """Return the names in `folder` that belong to a result of this kind, its record first.

        `record_folder` is where the record lies, if it has been moved.
        """
        record = (record_folder or folder) / self.record
        with suppress(OSError, ValueError, TypeError, KeyError, RecursionError):
            content = json.loads(record.read_bytes()) if record.is_file() else {}
            if all(field in content for field in self.fields):
                # A record may have been edited, so only names from the folder's own listing count.
                names = {path.name for path in folder.iterdir()} & {self.record, *self.files(content, folder)}
                return sorted(names, key=lambda name: (name != self.record, name))
        return []


def possible_run_files(method: str) -> list[str]:
    """Return the names that a run of this method may write."""
    of_method = {"selection": ["selected.txt", "selected.jsonl", "units.tsv"], "maxent": ["classes.txt"]}
    return [*_OF_EVERY_RUN, "model.arpa", "new_words.txt", *_ON_WORDS, "tokeniser.model", *of_method.get(method, [])]


def _run_files(metrics: Mapping[str, Any], folder: Path) -> list[str]:
    if "files" in metrics:
        return metrics["files"]
    # The first release kept no list, but the other fields and the config tell.
    has_subwords = has_classes = False
    with suppress(OSError, yaml.YAMLError, TypeError, KeyError, AttributeError):
        config = yaml.safe_load((folder / "config.yaml").read_bytes())
        has_subwords = bool(config["subwords"]["model"] or config["subwords"]["size"])
        has_classes = bool(config["method"].get("classes")) or (metrics["method"] == "auto" and "ngrams" not in metrics)
    is_written = dict.fromkeys(possible_run_files(metrics["method"]), True) | {
        "model.arpa": "ngrams" in metrics,
        "new_words.txt": "new_words" in metrics,
        "tokeniser.model": has_subwords,
        "classes.txt": has_classes,
        **dict.fromkeys(_ON_WORDS, False),
    }
    return [name for name, written in is_written.items() if written]


def _sweep_files(content: Mapping[str, Any], _: Path) -> list[str]:
    return ["sweep.txt", "hparams", *(str(job["job"]) for job in content["jobs"])]


RUN = ResultKind("run", METRICS, ("format_version", "version", "method"), _run_files)
SIMILARITY = ResultKind(
    "comparison", "similarity.json", ("cross_entropy", "self_entropy"), lambda *_: ["similarity.png"]
)
SWEEP = ResultKind("sweep", "sweep.json", ("format_version", "version", "jobs"), _sweep_files)
KINDS = (RUN, SIMILARITY, SWEEP)


def is_checkpoint(path: Path) -> bool:
    """Tell our checkpoints from other weights that a user keeps in a folder of that name."""
    with suppress(OSError, SafetensorError), safe_open(path, "np") as file:
        return {"format_version", "fingerprint", "numbers"} <= set(file.metadata() or ())
    return False


class Results:
    """This finds the result that a file belongs to, and looks at each folder only once."""

    def __init__(self) -> None:
        self._by_folder: dict[Path, dict[str, ResultKind]] = {}

    def kind_of(self, path: Path) -> ResultKind | None:
        """Return the kind of result that `path` is a part of, or None if it is the user's."""
        folder = path.parent
        if folder == path:
            return None
        if folder not in self._by_folder:
            self._by_folder[folder] = {name: kind for kind in KINDS for name in kind.names_in(folder)}
        if path.match(EVENT_FILES):
            return self.kind_of(folder)
        return self._by_folder[folder].get(path.name)

    def hold(self, path: Path) -> bool:
        """Tell whether a command wrote `path`, as a result, as a checkpoint or into its cache."""
        if path.suffix == ".safetensors" and is_checkpoint(path):
            return True
        return bool(_CACHE_ENTRY.fullmatch(path.name) or self.kind_of(path))
