"""These functions do from Python what the commands do."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from .adaptation.background import background_to_keep
from .adaptation.dataset import Dataset
from .adaptation.ignored import note_keys_beyond
from .adaptation.inputs import Inputs
from .adaptation.lexicon import find_dictionary, in_case_of, with_lexicon
from .adaptation.list_origin import first_pass_of, for_lists_of
from .adaptation.loading import (
    LOADING_KEYS,
    MODEL_KEYS,
    find_model,
    listing_unless_stored,
    model_from,
    note_load_keys,
    with_keys,
)
from .adaptation.reading import Reader
from .adaptation.recogniser import require_fusable, with_recogniser
from .adaptation.run_settings import text_for_errors, with_run_settings
from .adaptation.settings import FILE_KEYS, TEXT_KEYS, Settings, read_settings
from .adaptation.terms import with_terms, with_terms_as_text
from .adaptation.tokeniser import with_named_tokeniser, with_tokeniser
from .adaptation.wording import wording_of
from .base.alarms import collected_alarms
from .base.errors import InputError, log, require
from .base.files import write_whole
from .base.observer import Observer, Stages
from .base.options import checked
from .base.parallel import in_background
from .base.version import __version__
from .methods import registry
from .methods.ignored_keys import note_ignored_keys
from .models.speech_settings import SpeechSettings
from .speech.references import find_speech_sets
from .text.corpus import Corpus
from .text.protect import check_output
from .text.sample import equal_samples
from .text.settings import TextSettings
from .text.source import Entry, Source, require_text_field

if TYPE_CHECKING:
    import torch

    from .adaptation.result import Result
    from .decode.fusion.processor import FusionProcessor
    from .models.base import StoredModel
    from .speech.transcript import Transcript
    from .text.terms import Terms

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


def read_corpus(source: Entry, **settings: Any) -> Corpus:
    """Read text into memory, so that several calls can use it without reading it again.

    Args:
        source: A file, a folder or a glob.
        **settings: The keys of `torchadapt train` on reading text, such as `encoding`, `text_field` and `lowercase`.

    Returns:
        The text, which `adapt`, `evaluate` and `similarity` take in place of a path.
    """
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
    """Train a model, as `torchadapt train` does, and return it without writing a run folder.

    Each text is given as a file, a folder, a glob or a `Corpus`.

    Example:
        ```python
        result = ta.adapt(train="docs/", asr="openai/whisper-base")
        ta.save(result.model, "model.safetensors")

        result = ta.adapt(["news.txt", "stock.arpa"], "mine.txt", test="heldout.txt", prune={"size": 500_000})
        print(result.metrics["test"]["perplexity"])
        ```

    Args:
        corpora: The background, which is the general text or models to adapt. Each entry gets a weight of its own. With
            `asr`, the default is the stock model of the language.
        train: Your own text. For a reranker, this and the next two are N-best lists.
        dev: Text to tune on. By default, parts of `train` are held out for that.
        test: Text that the model is only measured on.
        method: The name of the method. `auto` tries several and keeps the best.
        options: The method's own keys, without `method.` before them, such as `{"distil": True}`.
        observer: An `Observer` that is told of the progress.
        checkpoints: A folder for checkpoints, from which an interrupted training can resume.
        **settings: The command's other keys, such as `asr`, `terms`, `language`, `order` and `device`. The groups
            `prune`, `subwords`, `speech` and `search` are dicts.

    Returns:
        The model, with its metrics and the other files of a run.

    Raises:
        InputError: A file or a setting cannot be used.
    """
    driver, method_options = registry.module(method), registry.options(method, options)
    entries = [corpora] if isinstance(corpora, str | os.PathLike | Corpus) else list(corpora)
    given, stage = with_named_tokeniser(read_settings(settings)), Stages(observer or Observer())
    trains_on_lists = getattr(method_options, "trains_on_lists", False)
    makes_ngrams = not trains_on_lists and not getattr(method_options, "tunes_causal_model", False)
    inputs = with_run_settings(Inputs.of(entries, (train, dev, test), given), trains_on_lists)
    first_pass = first_pass_of(inputs.train) if trains_on_lists else None
    inputs = replace(inputs, settings=for_lists_of(first_pass, inputs.settings))
    if not trains_on_lists:
        inputs = with_terms_as_text(with_recogniser(with_terms(inputs), getattr(method_options, "takes_models", True)))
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
            from .adaptation.result import finished, measured
            from .adaptation.workspace import Workspace

            checkpoint_folder = None if checkpoints is None else Path(checkpoints)
            workspace = Workspace.of(reader, stage, device, connections, checkpoint_folder)
            data = reading.result()
        if makes_ngrams:  # The words of a model among the sources may have changed the units.
            require_fusable(data.settings)
        if speech_sets:
            from .speech.trial import recogniser_of_run, with_word_errors

            recogniser = recogniser_of_run(str(inputs.settings.asr), workspace)
        trained = driver.train(data, method_options, workspace)
        # A reranker measures itself, on the lists that it has made, and so does a causal model, on its own tokens.
        result: Result = measured(finished(trained, workspace), workspace) if makes_ngrams else trained
        if makes_ngrams:
            dataset = data if isinstance(data, Dataset) else trained.dataset
            wording = wording_of(inputs, dataset)
            background = background_to_keep(inputs, dataset, workspace)
            search = inputs.settings.search or {}
            result.model.speech = SpeechSettings(inputs.settings.asr, search, wording.forms, wording.terms, background)
            result.metrics |= wording.metrics | ({"asr": inputs.settings.asr} if inputs.settings.asr else {})
            result.files |= wording.files
            result.details |= wording.details
        if first_pass:
            result.model.speech = SpeechSettings(first_pass=first_pass)
        if dictionary:
            result = with_lexicon(result, dictionary, workspace)
        if speech_sets:
            result = with_word_errors(result, dataset, speech_sets, recogniser, workspace, _load)
        if inputs.settings.task == "ime" and not trains_on_lists:
            from .methods.conversion import with_error_rates

            dataset = data if isinstance(data, Dataset) else reader.dataset(inputs)
            result = with_error_rates(result, dataset, workspace, method_options)
    about = {"format_version": METRICS_VERSION, "version": __version__, "method": method, "warnings": warnings}
    result.metrics = about | result.metrics | {"seconds": stage.seconds, "device": str(device)}
    return result


def _load(path: str | os.PathLike[str], device: Any, given: Settings, plain: TextSettings | None = None) -> Any:
    """Open a model, reading its file while torch loads. The layers below get this function as their `Loader`."""
    source = find_model(path, given)
    listing, chosen = _read_while_torch_loads(partial(listing_unless_stored, source), device)
    return model_from(source, listing.result(), chosen, given, plain)


def load(path: str | os.PathLike[str], device: "str | torch.device" = "auto", **settings: Any) -> Any:
    """Open a model.

    Example:
        ```python
        model = ta.load("run")
        model.score(["turn left", "turn lift"])
        ```

    Args:
        path: A run folder, a stored model, any ARPA file or Sphinx binary model, a stock model such as `stock:en`, or a
            causal neural model as `hf:NAME`.
        device: `auto`, `cpu`, `cuda`, `cuda:N` or `mps`.
        **settings: `encoding`, and keys on text such as `lowercase`, which add to the model's own text settings. An
            ARPA file has the settings of the run folder that it lies in, or none.

    Returns:
        A `LanguageModel`, a `Reranker`, or a causal model to give to `transcribe` as `rerank`.
    """
    given = with_named_tokeniser(read_settings(settings))
    model = _load(path, device, given)
    note_load_keys(model, given)
    return model


def save(model: "StoredModel", path: str | os.PathLike[str]) -> None:
    """Write a model to a file, in the format that the file's name asks for.

    Args:
        model: What `load` returns, or the `model` of a `Result`.
        path: A name that ends in `.safetensors` gets torchadapt's own format, which holds any model with its settings.
            Any other name gets an ARPA file, compressed if it ends in `.gz`, `.bz2`, `.xz` or `.zst`.

    Raises:
        InputError: The model has no ARPA form, or the file cannot be written.
    """
    from .adaptation.store import write_stored
    from .ngram.arpa_write import write_arpa
    from .ngram.backoff import BackoffModel

    if not hasattr(model, "kind"):
        given = type(model).__name__
        raise InputError(f"save needs a model, not a {given}. Give what load returns, or the model of adapt's result.")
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


def evaluate(
    model: Any,
    text: Entry | None = None,
    *,
    nbest: Entry | None = None,
    audio: Any = None,
    compare: Any = None,
    **settings: Any,
) -> dict[str, Any]:
    """Measure a model on one of a text, N-best lists and audio, as `torchadapt evaluate` does.

    Example:
        ```python
        ta.evaluate("run", audio="test.jsonl")["error_rate"]
        ta.evaluate("run", "heldout.txt")["perplexity"]
        ```

    Args:
        model: A model or its path. None measures the recogniser alone on `audio`, or the first pass of `nbest`.
        text: Text to measure the perplexity of: a file, a folder, a glob or a `Corpus`.
        nbest: N-best lists, which the model reranks before their errors are counted.
        audio: Speech with reference transcripts, to count errors on: a manifest, a folder or a glob.
        compare: Another model, a file of transcripts or `"first_pass"`. The result then has `comparison`, with tests of
            whether the difference could be chance.
        **settings: The command's other keys, such as `asr`, `rerank`, `references` and `device`. The groups `search`
            and `rescore` are dicts.

    Returns:
        The fields that `metrics.json` has under `test`, or for `audio` under `speech.test`.
    """
    if audio is not None:
        require(text is None and nbest is None, "Give only one of a text, N-best lists and audio to evaluate on.")
        from .speech.evaluation_keys import audio_figures

        return audio_figures(model, audio, compare, _load, **settings)
    from .adaptation.causal_perplexity import causal_figures
    from .adaptation.evaluation import ListOptions, error_figures, perplexity_figures
    from .adaptation.evaluation_keys import for_lists, model_of_keys, note_evaluate_keys, rival_of, write_output
    from .models.base import LanguageModel
    from .pretrained.causal import CausalModel
    from .rerank.read import read_nbest

    check_output(settings | {"model": model, "text": text, "nbest": nbest, "compare": compare})
    model = model_of_keys(model, settings.pop("rerank", None), nbest is not None)
    if settings.pop("background", None) is not None:
        log.warning("background= has no effect: it is used only with audio= and Whisper.")
    options = checked(ListOptions, {key: settings.pop(key) for key in vars(ListOptions()) if key in settings})
    given, entry = with_named_tokeniser(read_settings(settings)), text if nbest is None else nbest
    if entry is None or (nbest is not None and text is not None):
        raise InputError("Give either a text or N-best lists to evaluate on, or else audio.")
    require(model is not None or nbest is not None, "Give a model to evaluate on a text.")
    model = _load(model, given.device, given) if isinstance(model, str | os.PathLike) else with_keys(model, given)
    source = Source(entry, given.files)
    if nbest is not None:
        model, given, options = for_lists(source, model, given, options)
    other = with_keys(rival_of(compare, model, given, _load, of_lists=nbest is not None), given)
    note_evaluate_keys(model, other, given, options, nbest is not None)
    fields: dict[str, Any] = {}
    if nbest is None:
        source.require_text("evaluate")
        require_text_field([source])
        if isinstance(model, CausalModel):
            return causal_figures(model, source, other, given)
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
    errors, transcription = error_figures(model, lists, other, options, compared_as)
    write_output(transcription, options)
    return fields | errors


def transcripts_as_ready(
    model: Any, audio: Any, *, observer: Observer | None = None, **settings: Any
) -> "Iterator[Transcript]":
    """Yield what `transcribe` returns, one by one, each after it has been written."""
    from .speech.manifests import find_utterances
    from .speech.recognition import NO_RECOGNISER, TranscribeOptions, recognise

    check_output(settings | {"model": model, "audio": audio})
    shared: dict[str, Any] = {key: settings.pop(key) for key in LOADING_KEYS if key in settings}
    options, given = checked(TranscribeOptions, settings), read_settings(shared)
    require(model is not None or options.asr, NO_RECOGNISER)
    utterances = find_utterances(audio, given.files)
    writer = options.writer(utterances)
    with writer or nullcontext():
        yield from recognise(model, utterances, options, given, _load, Stages(observer or Observer()), writer)


def transcribe(model: Any, audio: Any, **settings: Any) -> "list[Transcript]":
    """Turn speech into text, as `torchadapt transcribe` does.

    Each call loads the recogniser, so give many files to one call. Nothing is written unless you give `output`.

    Example:
        ```python
        for transcript in ta.transcribe("run", "calls/"):
            print(transcript.id, transcript.text)

        (transcript,) = ta.transcribe(None, (samples, 16000), asr="openai/whisper-base", terms=["Leeuwenhoek"])
        ```

    Args:
        model: A model or its path. With None, the recogniser works alone or with `terms`.
        audio: A file, a folder, a glob, a manifest, a pair of samples and their rate, or a list of these.
        **settings: The command's other keys, such as `asr`, `terms`, `language`, `rerank` and `count`, and an
            `observer`. The groups `search` and `rescore` are dicts.

    Returns:
        A transcript for each utterance. A damaged file raises nothing: its transcript has an `error`.
    """
    return list(transcripts_as_ready(model, audio, **settings))


def fusion(
    model: Any, tokenizer: Any, terms: "Terms" = None, *, background: Any = None, **settings: Any
) -> "FusionProcessor":
    """Make a logits processor that brings a model and terms into your own call of Whisper's `generate`.

    Use it with beams: a greedy search cannot go back on a word that only started like one of the domain. Unlike
    `transcribe`, it has no plain transcript to fall back on, so give it only audio with speech.

    Example:
        ```python
        fusion = ta.fusion("run", processor.tokenizer)
        tokens = whisper.generate(features, num_beams=5, language="en", logits_processor=[fusion])
        ```

    Args:
        model: A model or its path, or None for `terms` alone.
        tokenizer: Whisper's tokeniser or processor.
        terms: Names and phrases to favour, as a file or a list of strings.
        background: The general model that `model` is compared with, or its path. By default it is the one that the run
            keeps, or else the stock model of the language.
        **settings: `language`, `device` and `encoding`, and the weights `weight`, `term_bonus` and `unknown_cost`.

    Returns:
        An entry for the list `logits_processor` of `generate`.
    """
    from .speech.logits import processor_for

    given = read_settings({key: settings.pop(key) for key in LOADING_KEYS if key in settings})
    return processor_for(model, tokenizer, terms, background, settings, given, _load)


def similarity(
    corpora: Sequence[Entry],
    train: Entry | None = None,
    *,
    words: int = 1_000_000,
    observer: Observer | None = None,
    **settings: Any,
) -> dict[str, Any]:
    """Measure how well a model of each text predicts the others, as `torchadapt similarity` does.

    Args:
        corpora: The texts to compare. Each is a file, a folder, a glob or a `Corpus`.
        train: Your own text. The others are then ranked by how close they are to it.
        words: The most words to sample from a text. All samples are of equal size.
        observer: An `Observer` that is told of the progress.
        **settings: The command's other keys, such as `order`, `lowercase` and `device`.

    Returns:
        What the command prints with `json=true`. It has `cross_entropy` and `oov_rate` for each pair of texts and, with
        `train`, a `ranking` that begins with the closest.
    """
    require(len(corpora) + (train is not None) > 1, "similarity compares two or more texts. Give corpora.files=[a,b].")
    require(isinstance(words, int) and words > 0, f"words={words} is not valid. Give a whole number above 0.")
    given, stage = with_named_tokeniser(read_settings(settings)), Stages(observer or Observer())
    inputs = Inputs.of(corpora, (train, None, None), given)
    sources = inputs.training_sources
    for source in sources:
        source.require_text("similarity")
    used = [*MODEL_KEYS, *FILE_KEYS, "subwords", "order", "device", "seed"]
    note_keys_beyond("similarity", given, used, sources=sources)
    require_text_field(sources)
    text = with_tokeniser(inputs, sources, stage).settings.text
    with stage("read"):
        reading, device = _read_while_torch_loads(lambda: equal_samples(sources, text, words, given.seed), given.device)
        samples = reading.result()
    from .metrics.similarity import similarity as compare

    with stage("compare"):
        return compare(samples, given.order, device, train is not None).fields() | {"device": str(device)}
