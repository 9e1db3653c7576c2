"""These functions do from Python what the commands do."""

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from .adaptation.dataset import Dataset
from .adaptation.inputs import Inputs
from .adaptation.reading import Reader
from .adaptation.settings import Settings
from .adaptation.tokeniser import with_tokeniser
from .base.alarms import collected_alarms
from .base.errors import InputError, require
from .base.files import write_whole
from .base.observer import Observer, Stages
from .base.options import checked
from .base.parallel import in_background
from .base.version import __version__
from .methods import registry
from .ngram.arpa_read import read_arpa
from .text.corpus import Corpus
from .text.sample import equal_samples
from .text.source import STORED_MODEL, Entry, Source

if TYPE_CHECKING:
    import torch

    from .adaptation.result import Result
    from .models.base import StoredModel

T = TypeVar("T")

METRICS_VERSION = 1


def _read_while_torch_loads(read: Callable[[], T], device: Any) -> "tuple[Future[T], torch.device]":
    """Start `read` on a thread of its own, and meanwhile import torch and choose the device.

    Importing torch takes as long as reading millions of words. So this module, and all that it imports at its top,
    import no torch, and the functions below import the rest once they have called this one.
    """
    reading = in_background(read)
    from .tensors.device import choose_device

    return reading, choose_device(device)


def read_settings(values: Mapping[str, Any]) -> Settings:
    """Check the keys that all methods share."""
    return checked(Settings, values)


def read_corpus(source: Entry, **settings: Any) -> Corpus:
    """Read a file, folder or glob of text. `settings` are the keys on reading, such as `verbatim` and `encoding`."""
    given = read_settings(settings)
    require(not given.subwords, "read_corpus gives words. Give subwords to adapt, which applies them.")
    return Source(source, given.files).read(given.text)


def adapt(
    corpora: Entry | Sequence[Entry] = (),
    train: Entry | None = None,
    dev: Entry | None = None,
    test: Entry | None = None,
    *,
    method: str = "auto",
    options: Mapping[str, Any] | None = None,
    observer: Observer | None = None,
    checkpoints: str | os.PathLike[str] | None = None,
    **settings: Any,
) -> "Result":
    """Train a model, as `torchadapt train` does, and write nothing but, into a folder, `checkpoints`.

    Each source is a path, a folder, a glob or a `Corpus`. `options` are the `method.*` keys, and `settings` the other
    keys of the command: `order`, `vocab`, `device` and so on.
    """
    driver, method_options = registry.module(method), registry.options(method, options)
    entries = [corpora] if isinstance(corpora, str | os.PathLike | Corpus) else list(corpora)
    inputs, stage = Inputs.of(entries, (train, dev, test), read_settings(settings)), Stages(observer or Observer())
    driver.check(inputs, method_options)
    trains_on_lists = getattr(method_options, "trains_on_lists", False)
    inputs = with_tokeniser(inputs, inputs.corpora if trains_on_lists else inputs.training_sources, stage)
    reader = Reader.of(inputs.settings, stage.observer)

    def read() -> Any:
        return driver.read(inputs, method_options, reader) if hasattr(driver, "read") else reader.dataset(inputs)

    with ExitStack() as connections, collected_alarms() as warnings:
        with stage("read"):
            reading, device = _read_while_torch_loads(read, inputs.settings.device)
            from .adaptation.result import measured, pruned
            from .adaptation.workspace import Workspace

            checkpoint_folder = None if checkpoints is None else Path(checkpoints)
            workspace = Workspace.of(reader, stage, device, connections, checkpoint_folder)
            data = reading.result()
        trained = driver.train(data, method_options, workspace)
        # A reranker measures itself, on the lists that it has made.
        result: Result = trained if trains_on_lists else measured(pruned(trained, workspace), workspace)
        if inputs.settings.task == "ime" and not trains_on_lists:
            from .methods.conversion import with_error_rates

            result = with_error_rates(result, data if isinstance(data, Dataset) else reader.dataset(inputs), workspace)
    about = {"format_version": METRICS_VERSION, "version": __version__, "method": method, "warnings": warnings}
    result.metrics = about | result.metrics | {"seconds": stage.seconds}
    return result


def load(path: str | os.PathLike[str], device: "str | torch.device" = "auto", **settings: Any) -> Any:
    """Open a run folder, a stored model or anybody's ARPA file.

    An ARPA file has no text settings: it takes those of the run folder that it lies in, else `settings`.
    """
    given = read_settings(settings)
    if Path(path).is_dir() and not (Path(path) / STORED_MODEL).exists():
        raise InputError.at(path, None, f"has no {STORED_MODEL}. Give a finished run's folder, or a model file.")
    source = Source(path, given.files)
    file = source.files[0]
    is_stored = source.kind == "stored"
    listing, chosen = _read_while_torch_loads(lambda: None if is_stored else read_arpa(file), device)
    from .adaptation.store import read_stored, stored_text_settings
    from .ngram.listing import model_of

    if (ngrams := listing.result()) is None:
        return read_stored(file.path, chosen)
    beside = file.path.with_name(STORED_MODEL) if file.path.name == "model.arpa" and not settings else None
    text = stored_text_settings(beside) if beside and beside.is_file() else given.text
    return model_of(ngrams, text, chosen)


def save(model: "StoredModel", path: str | os.PathLike[str]) -> None:
    """Write our stored format if the name ends in `.safetensors`, else ARPA, compressed if the name says so."""
    from .adaptation.store import write_stored
    from .ngram.arpa_write import write_arpa
    from .ngram.backoff import BackoffModel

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


def _rival(compare: Any, model: Any, settings: Settings, of_lists: bool) -> Any:
    """Return what `compare` stands for: a model, the first pass, or transcripts."""
    from .adaptation.evaluation import FIRST_PASS
    from .rerank.transcripts import read_transcripts

    if not isinstance(compare, str | os.PathLike) or compare == FIRST_PASS:
        return compare
    if of_lists and Source(compare).kind == "text":
        return read_transcripts(os.fspath(compare), settings.files)
    return load(compare, model.device if model else "cpu")


def evaluate(
    model: Any, text: Entry | None = None, *, nbest: Entry | None = None, compare: Any = None, **settings: Any
) -> dict[str, Any]:
    """Return the fields of `test` in `metrics.json`, for a text or N-best lists. `settings` are the command's keys."""
    from .adaptation.evaluation import ListOptions, error_figures, perplexity_figures
    from .models.base import LanguageModel
    from .rerank.read import read_nbest
    from .rerank.transcripts import write_transcripts

    options = checked(ListOptions, {key: settings.pop(key) for key in vars(ListOptions()) if key in settings})
    given, entry = read_settings(settings), text if nbest is None else nbest
    if entry is None or (nbest is not None and text is not None):
        raise InputError("Give either a text or N-best lists to evaluate on.")
    source, other = Source(entry, given.files), _rival(compare, model, given, nbest is not None)
    fields: dict[str, Any] = {}
    if nbest is None:
        source.require_text("evaluate")
        if isinstance(model, LanguageModel):
            fields = perplexity_figures(model, source, None if model.text.readings else other)
        if not model.text.readings:
            require(fields, "This model is a reranker. Give N-best lists as nbest=, not a text.")
            return fields
    lists = (
        source
        if nbest is None
        else read_nbest(source, options.references, options.nbest_format, options.acoustic_scale)
    )
    errors, transcription = error_figures(model, lists, other, options.unit)
    if options.output:
        path = Path(options.output).expanduser()
        with write_whole(path) as file:
            format = options.output_format or ("trn" if path.suffix.lower() == ".trn" else "kaldi")
            write_transcripts(transcription.lists.ids, transcription.best, format, file)
    return fields | errors


def similarity(
    corpora: Sequence[Entry],
    train: Entry | None = None,
    *,
    words: int = 1_000_000,
    observer: Observer | None = None,
    **settings: Any,
) -> dict[str, Any]:
    """Return what `torchadapt similarity json=true` prints. `train` is one more corpus, by which the others rank."""
    require(len(corpora) + (train is not None) > 1, "similarity compares two or more texts. Give corpora.files=[a,b].")
    require(isinstance(words, int) and words > 0, f"words={words} is not valid. Give a whole number above 0.")
    given, stage = read_settings(settings), Stages(observer or Observer())
    sources = Inputs.of(corpora, (train, None, None), given).training_sources
    for source in sources:
        source.require_text("similarity")
    with stage("read"):
        reading, device = _read_while_torch_loads(
            lambda: equal_samples(sources, given.text, words, given.seed), given.device
        )
        samples = reading.result()
    from .metrics.similarity import similarity as compare

    with stage("compare"):
        return compare(samples, given.order, device, train is not None).fields()
