"""These functions do from Python what the commands do."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, nullcontext
from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from .adaptation.dataset import Dataset
from .adaptation.ignored import changed_keys, note_ignored, note_keys_beyond
from .adaptation.inputs import Inputs
from .adaptation.lexicon import find_dictionary, in_case_of, with_lexicon
from .adaptation.model_files import read_listing
from .adaptation.reading import Reader
from .adaptation.recogniser import with_recogniser
from .adaptation.run_settings import own_text, text_for_errors, text_for_model, with_run_settings
from .adaptation.settings import FILE_KEYS, TEXT_KEYS, Settings, read_settings
from .adaptation.stored_header import is_stored_closed, stored_speech_settings
from .adaptation.tokeniser import with_named_tokeniser, with_tokeniser
from .adaptation.wording import wording_of
from .base.alarms import collected_alarms
from .base.errors import InputError, require
from .base.files import write_whole
from .base.observer import Observer, Stages
from .base.options import checked
from .base.parallel import in_background
from .base.version import __version__
from .methods import registry
from .methods.ignored_keys import note_ignored_keys
from .models.speech_settings import SpeechSettings
from .speech.references import find_referenced, find_speech_sets
from .text.corpus import Corpus
from .text.fixed import for_model
from .text.protect import check_output
from .text.sample import equal_samples
from .text.settings import TextSettings
from .text.source import STORED_MODEL, Entry, Source, require_text_field

if TYPE_CHECKING:
    import torch

    from .adaptation.result import Result
    from .models.base import StoredModel
    from .speech.transcript import Transcript

T = TypeVar("T")

METRICS_VERSION = 1

# These keys say how text is read for a finished model.
_MODEL_KEYS = ["task", *TEXT_KEYS, "subwords.model", "subwords.encoding"]
# These keys say how a model is loaded for speech.
_LOADING_KEYS = ["device", "language", "encoding"]


def _read_while_torch_loads(read: Callable[[], T], device: Any) -> "tuple[Future[T], torch.device]":
    """Start `read` on a thread of its own, and meanwhile import torch and choose the device.

    Importing torch takes as long as reading millions of words. So this module, and all that it imports at its top,
    import no torch, and the functions below import the rest once they have called this one.
    """
    reading = in_background(read)
    from .tensors.device import choose_device

    return reading, choose_device(device)


def read_corpus(source: Entry, **settings: Any) -> Corpus:
    """Read a file, folder or glob of text. `settings` are the keys on reading, such as `verbatim` and `encoding`."""
    given = read_settings(settings)
    require(not given.subwords, "read_corpus gives words. Give subwords to adapt, which applies them.")
    found = Source(source, given.files)
    note_keys_beyond("read_corpus", given, ["task", *TEXT_KEYS, *FILE_KEYS], sources=[found])
    require_text_field([found])
    return found.read(given.text)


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
    given, stage = with_named_tokeniser(read_settings(settings)), Stages(observer or Observer())
    trains_on_lists = getattr(method_options, "trains_on_lists", False)
    inputs = with_run_settings(Inputs.of(entries, (train, dev, test), given), trains_on_lists)
    if not trains_on_lists:
        inputs = with_recogniser(inputs, getattr(method_options, "takes_models", True))
    inputs.require_sources()
    dictionary = find_dictionary(inputs, trains_on_lists)
    inputs = in_case_of(inputs, dictionary)
    driver.check(inputs, method_options)
    note_ignored_keys(method, inputs, method_options)
    domain_is_text = not trains_on_lists or inputs.settings.task == "ime"
    speech_sets = find_speech_sets(inputs.settings)
    require_text_field([*inputs.corpora, *([inputs.train, inputs.dev, inputs.test] if domain_is_text else [])])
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
        if speech_sets:
            from .speech.trial import load_recogniser, with_word_errors

            recogniser = load_recogniser(str(inputs.settings.asr), workspace)
        trained = driver.train(data, method_options, workspace)
        # A reranker measures itself, on the lists that it has made.
        result: Result = trained if trains_on_lists else measured(pruned(trained, workspace), workspace)
        if not trains_on_lists:
            dataset = data if isinstance(data, Dataset) else trained.dataset
            wording = wording_of(inputs, dataset)
            result.model.speech = SpeechSettings(inputs.settings.asr, inputs.settings.search or {}, wording.forms)
            result.metrics |= wording.metrics | ({"asr": inputs.settings.asr} if inputs.settings.asr else {})
            result.files |= wording.files
            result.details |= wording.details
        if dictionary:
            result = with_lexicon(result, dictionary, workspace)
        if speech_sets:
            result = with_word_errors(result, dataset, speech_sets, recogniser, workspace)
        if inputs.settings.task == "ime" and not trains_on_lists:
            from .methods.conversion import with_error_rates

            dataset = data if isinstance(data, Dataset) else reader.dataset(inputs)
            result = with_error_rates(result, dataset, workspace, method_options)
    about = {"format_version": METRICS_VERSION, "version": __version__, "method": method, "warnings": warnings}
    result.metrics = about | result.metrics | {"seconds": stage.seconds, "device": str(device)}
    return result


def _load(path: str | os.PathLike[str], device: Any, given: Settings, plain: TextSettings | None = None) -> Any:
    """Open a model. A language model reads text by its own settings, or else by `plain`, with the `given` keys."""
    if Path(path).is_dir() and not (Path(path) / STORED_MODEL).exists():
        raise InputError.at(path, None, f"has no {STORED_MODEL}. Give a finished run's folder, or a model file.")
    source = Source(path, given.files)
    file = source.files[0]
    is_stored = source.kind == "stored"
    listing, chosen = _read_while_torch_loads(lambda: None if is_stored else read_listing(source), device)
    from .adaptation.store import read_stored
    from .ngram.listing import model_of

    if (ngrams := listing.result()) is None:
        return _with_keys(read_stored(file.path, chosen), given)
    own = own_text(source)
    text = text_for_model(own or plain or TextSettings(), given)
    if text != own:
        text = for_model(text, source.name, ngrams.words, may_split=not own and "characters" not in given.given_fields)
    beside = file.path.with_name(STORED_MODEL)
    model = model_of(ngrams, text, chosen, closed=bool(own) and is_stored_closed(beside))
    if own:
        model.speech = stored_speech_settings(beside)
    return model


def _with_keys(model: Any, given: Settings) -> Any:
    """Return a language model that reads text as the keys ask. It shares its tensors with `model`, which stays."""
    from .models.base import LanguageModel

    if isinstance(model, LanguageModel) and (text := text_for_model(model.text, given)) != model.text:
        model = copy(model)
        model.text = text.keeping(model.vocabulary.written)
        model.vocabulary = model.vocabulary.with_spelling(text.spelling)
    return model


def _as_applied(given: Settings, model: Any) -> Settings:
    """Return the keys with the model's case, since `language` has an effect wherever that is set."""
    if model is None or given.text.uses_language:
        return given
    return replace(given, lowercase=model.text.case == "lower", uppercase=model.text.case == "upper")


def load(path: str | os.PathLike[str], device: "str | torch.device" = "auto", **settings: Any) -> Any:
    """Open a run folder, a stored model, anybody's ARPA file or Sphinx binary model, or `stock:en`.

    `settings` are `encoding` and the keys on text, which add to the model's own text settings. An ARPA file has those
    of the run folder that it lies in, or none.
    """
    given = with_named_tokeniser(read_settings(settings))
    model = _load(path, device, given)
    unapplied = " ".join(key for key in TEXT_KEYS if getattr(given.text, key) != getattr(model.text, key))
    rule = unapplied, model.kind == "reranker", "a reranker keeps its text settings. Give the key to evaluate"
    note_keys_beyond("load", _as_applied(given, model), [*_MODEL_KEYS, "encoding"], [rule])
    return model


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
    return _load(compare, model.device if model else "cpu", settings, model.text.in_words if model else None)


def _note_evaluate_keys(model: Any, given: Settings, options: Any, of_lists: bool) -> None:
    """Write a note for each key that `evaluate` would ignore, with this model, on lists or on a text."""
    counts_errors = of_lists or model.text.readings
    own_rules = [
        ("references nbest_format acoustic_scale", not of_lists, "it is for N-best lists, given as nbest="),
        ("unit output output_format", not counts_errors, "a text has no hypotheses. Give nbest="),
        ("output_format", not options.output, "there is no output="),
    ]
    note_ignored(changed_keys(options, type(options)()), own_rules)
    is_elsewhere = model is not None and not str(model.device).startswith(str(given.device))
    rules = [
        ("text_field", of_lists, "N-best lists have fields of their own"),
        ("characters subwords.model subwords.encoding", of_lists, "errors are counted in words, or as unit= says"),
        ("device", is_elsewhere, "the model is on another device. Give device to load"),
    ]
    repeated = ["order"] if given.order == getattr(model, "order", None) else []
    note_keys_beyond("evaluate", _as_applied(given, model), [*_MODEL_KEYS, *FILE_KEYS, "device", *repeated], rules)


def _model_for_speech(model: Any, given: Settings) -> Any:
    """Return the model that a path or a loaded model stands for. None stays, for the recogniser alone."""
    if isinstance(model, str | os.PathLike):
        return _load(model, given.device, given)
    from .models.base import StoredModel

    require(model is None or isinstance(model, StoredModel), "model must be a loaded model, a path or None.")
    return _with_keys(model, given)


def _evaluate_audio(
    model: Any, audio: Any, compare: Any, observer: Observer | None = None, **settings: Any
) -> dict[str, Any]:
    from .speech.recognition import NO_RECOGNISER, ErrorOptions

    check_output(settings | {"model": model, "audio": audio, "compare": compare})
    list_keys = {key: settings.pop(key, None) for key in ("references", "nbest_format", "acoustic_scale")}
    unused = {key: value for key, value in list_keys.items() if value is not None}
    note_ignored(unused, [(" ".join(unused), True, "it is for N-best lists, given as nbest=")])
    options = checked(ErrorOptions, {key: settings.pop(key) for key in vars(ErrorOptions()) if key in settings})
    given, stage = with_named_tokeniser(read_settings(settings)), Stages(observer or Observer())
    require(model is not None or options.asr, NO_RECOGNISER)
    utterances = find_referenced(audio, "audio", given.files)
    from .speech.evaluation import evaluate_audio

    # The keys on text say how errors are counted. They must not change how a model reads the recogniser's labels.
    loading = read_settings({key: value for key, value in settings.items() if key in _LOADING_KEYS})
    with stage("load"):
        model = _model_for_speech(model, loading)
        other = _rival(compare, model, loading, of_lists=True)
    note_keys_beyond("evaluate", _as_applied(given, model), [*TEXT_KEYS, *FILE_KEYS, "device"])
    return evaluate_audio(model, utterances, other, options, given, stage)


def evaluate(
    model: Any,
    text: Entry | None = None,
    *,
    nbest: Entry | None = None,
    audio: Any = None,
    compare: Any = None,
    **settings: Any,
) -> dict[str, Any]:
    """Return the fields of `test` in `metrics.json` for a text or N-best lists, or of `speech.test` for `audio`.

    `model` is a model, its path, or None for the first pass of the lists or the recogniser alone. `settings` are the
    command's keys.
    """
    if audio is not None:
        require(text is None and nbest is None, "Give only one of a text, N-best lists and audio to evaluate on.")
        return _evaluate_audio(model, audio, compare, **settings)
    from .adaptation.evaluation import ListOptions, error_figures, perplexity_figures
    from .models.base import LanguageModel
    from .rerank.read import read_nbest
    from .rerank.transcripts import write_transcripts

    check_output(settings | {"model": model, "text": text, "nbest": nbest, "compare": compare})
    options = checked(ListOptions, {key: settings.pop(key) for key in vars(ListOptions()) if key in settings})
    given, entry = with_named_tokeniser(read_settings(settings)), text if nbest is None else nbest
    if entry is None or (nbest is not None and text is not None):
        raise InputError("Give either a text or N-best lists to evaluate on, or else audio.")
    require(model is not None or nbest is not None, "Give a model to evaluate on a text.")
    model = _load(model, given.device, given) if isinstance(model, str | os.PathLike) else _with_keys(model, given)
    source, other = Source(entry, given.files), _with_keys(_rival(compare, model, given, nbest is not None), given)
    _note_evaluate_keys(model, given, options, nbest is not None)
    fields: dict[str, Any] = {}
    if nbest is None:
        source.require_text("evaluate")
        require_text_field([source])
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
    compared_as = text_for_errors(model.text if model else TextSettings(), given)
    errors, transcription = error_figures(model, lists, other, options.unit, compared_as)
    if options.output:
        path = Path(options.output).expanduser()
        with write_whole(path) as file:
            format = options.output_format or ("trn" if path.suffix.lower() == ".trn" else "kaldi")
            write_transcripts(transcription.lists.ids, transcription.written, format, file)
    return fields | errors


def transcripts_as_ready(
    model: Any, audio: Any, *, observer: Observer | None = None, **settings: Any
) -> "Iterator[Transcript]":
    """Yield what `transcribe` returns, one by one, each after it has been written."""
    from .speech.manifests import find_utterances
    from .speech.recognition import NO_RECOGNISER, TranscribeOptions, recognise

    check_output(settings | {"model": model, "audio": audio})
    shared: dict[str, Any] = {key: settings.pop(key) for key in _LOADING_KEYS if key in settings}
    options, given = checked(TranscribeOptions, settings), read_settings(shared)
    require(model is not None or options.asr, NO_RECOGNISER)
    utterances = find_utterances(audio, given.files)
    writer = options.writer(utterances)
    load_model = partial(_model_for_speech, model, given)

    with writer or nullcontext():
        yield from recognise(load_model, utterances, options, given.device, Stages(observer or Observer()), writer)


def transcribe(model: Any, audio: Any, **settings: Any) -> "list[Transcript]":
    """Return a transcript for each utterance of `audio`. `settings` are the keys of `torchadapt transcribe`.

    `model` is a model, its path, or None for the recogniser alone. `audio` is a file, a folder, a glob, a manifest or
    a pair of samples and their rate, or a list of these. A damaged file's transcript has an `error`.
    """
    return list(transcripts_as_ready(model, audio, **settings))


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
    given, stage = with_named_tokeniser(read_settings(settings)), Stages(observer or Observer())
    inputs = Inputs.of(corpora, (train, None, None), given)
    sources = inputs.training_sources
    for source in sources:
        source.require_text("similarity")
    used = [*_MODEL_KEYS, *FILE_KEYS, "subwords", "order", "device", "seed"]
    note_keys_beyond("similarity", given, used, sources=sources)
    require_text_field(sources)
    text = with_tokeniser(inputs, sources, stage).settings.text
    with stage("read"):
        reading, device = _read_while_torch_loads(lambda: equal_samples(sources, text, words, given.seed), given.device)
        samples = reading.result()
    from .metrics.similarity import similarity as compare

    with stage("compare"):
        return compare(samples, given.order, device, train is not None).fields() | {"device": str(device)}
