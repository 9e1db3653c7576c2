"""What the commands do, from Python."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import __version__, methods
from .errors import InputError
from .files import write_whole
from .job import Job
from .ngram.arpa_read import read_arpa
from .observer import Observer
from .parallel import in_background
from .settings import Settings, checked, require
from .text.corpus import Corpus
from .text.sample import equal_samples
from .text.source import STORED_MODEL, Entry, Source

if TYPE_CHECKING:
    import torch

    from .model import StoredModel
    from .pipeline import Result

METRICS_VERSION = 1


def read_corpus(source: Entry, **settings: Any) -> Corpus:
    """Read a file, folder or glob of text. `settings` are the keys on reading, such as `verbatim` and `encoding`."""
    given = checked(Settings, settings)
    return Source(source, given.files).read(given.text)


def adapt(
    corpora: Entry | Sequence[Entry] = (),
    train: Entry | None = None,
    dev: Entry | None = None,
    test: Entry | None = None,
    *,
    method: str = "linear",
    options: Mapping[str, Any] | None = None,
    observer: Observer | None = None,
    checkpoints: str | os.PathLike[str] | None = None,
    **settings: Any,
) -> "Result":
    """Train a model, as `torchadapt train` does, and write nothing but, into a folder, `checkpoints`.

    Each source is a path, a folder, a glob or a `Corpus`. `options` are the `method.*` keys, and `settings` the other
    keys of the command: `order`, `vocab`, `device` and so on.
    """
    if isinstance(settings.get("vocab"), os.PathLike):
        settings["vocab"] = os.fspath(settings["vocab"])
    chosen = methods.options(method, options)
    entries = [corpora] if isinstance(corpora, str | os.PathLike | Corpus) else list(corpora)
    job = Job.of(entries, (train, dev, test), checked(Settings, settings), observer)
    job.checkpoint_folder = None if checkpoints is None else Path(checkpoints)
    result: Result = methods.module(method).run(job, chosen)
    about = {"format_version": METRICS_VERSION, "version": __version__, "method": method}
    result.metrics = about | result.metrics | {"seconds": job.stage.seconds}
    return result


def load(path: str | os.PathLike[str], device: "str | torch.device" = "auto", **settings: Any) -> Any:
    """Open a run folder, a stored model or anybody's ARPA file.

    An ARPA file has no text settings: it takes those of the run folder that it lies in, else `settings`.
    """
    given = checked(Settings, settings)
    if Path(path).is_dir() and not (Path(path) / STORED_MODEL).exists():
        raise InputError.at(path, None, f"has no {STORED_MODEL}. Give a finished run's folder, or a model file.")
    source = Source(path, given.files)
    file = source.files[0]
    listing = None if source.kind == "stored" else in_background(lambda: read_arpa(file))
    from .device import choose_device
    from .ngram.listing import model_of
    from .store import read_stored, stored_text_settings

    chosen = choose_device(device)
    if listing is None:
        return read_stored(file.path, chosen)
    beside = file.path.with_name(STORED_MODEL) if file.path.name == "model.arpa" and not settings else None
    text = stored_text_settings(beside) if beside and beside.is_file() else given.text
    return model_of(listing.result(), text, chosen)


def save(model: "StoredModel", path: str | os.PathLike[str]) -> None:
    """Write our stored format if the name ends in `.safetensors`, else ARPA, compressed if the name says so."""
    from .ngram.arpa_write import write_arpa
    from .ngram.backoff import BackoffModel
    from .store import write_stored

    path = Path(path).expanduser()
    kind: Any = path.suffix.lower().removeprefix(".")
    if kind != "safetensors" and not isinstance(model, BackoffModel):
        raise InputError.at(path, None, f"a {model.kind} model has no ARPA form. Use a name ending in .safetensors.")
    with write_whole(path) as file:
        if kind == "safetensors" or not isinstance(model, BackoffModel):
            write_stored(model, file)
        elif kind in ("gz", "bz2", "xz", "zst"):
            from xopen import xopen

            with xopen(file, "wb", format=kind, threads=0) as packed:
                write_arpa(model, packed)
        else:
            write_arpa(model, file)


def evaluate(model: Any, text: Entry, **settings: Any) -> dict[str, Any]:
    """The fields of `test` in `metrics.json`, for this text. `settings` say how its file was saved."""
    from .metrics.perplexity import perplexity

    source = Source(text, checked(Settings, settings).files)
    source.require_text("evaluate")
    return perplexity(model, source.read(model.text)).fields()


def similarity(
    corpora: Sequence[Entry],
    train: Entry | None = None,
    *,
    words: int = 1_000_000,
    observer: Observer | None = None,
    **settings: Any,
) -> dict[str, Any]:
    """What `torchadapt similarity json=true` prints. With `train`, it is the last corpus, and the others are ranked."""
    require(len(corpora) + (train is not None) > 1, "similarity compares two or more texts. Give corpora.files=[a,b].")
    require(isinstance(words, int) and words > 0, f"words={words} is not valid. Give a whole number above 0.")
    job = Job.of(corpora, (train, None, None), checked(Settings, settings), observer)
    for source in job.sources:
        source.require_text("similarity")
    samples = job.read(lambda: equal_samples(job.sources, job.settings.text, words, job.settings.seed))
    from .metrics.similarity import similarity as compare

    with job.stage("compare"):
        return compare(samples, job.settings.order, job.device, train is not None).fields()
