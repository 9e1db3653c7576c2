"""This module reads N-best lists in any format, and joins them with their references. It imports no torch."""

import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from ..base.errors import InputError, log, quote
from ..text.source import Source
from .formats import FORMATS
from .formats.detect import detect_format
from .formats.folders import read_espnet, read_kaldi
from .formats.jsonl import read_jsonl
from .formats.mlm import read_mlm
from .formats.moses import read_moses
from .formats.nemo import read_nemo
from .formats.srilm import read_srilm
from .formats.utterance import Utterance
from .lists import NbestLists
from .transcripts import Transcripts


def _first_few(ids: Sequence[str], limit: int = 5) -> str:
    return ", ".join(map(quote, ids[:limit])) + (f" and {len(ids) - limit:,} more" if len(ids) > limit else "")


def _parse(source: Source, format: str, references: str | None, scale: float | None) -> Iterator[Utterance]:
    if scale is not None and format not in ("kaldi", "srilm"):
        log.warning("%s: acoustic_scale has no effect, since the %s format gives a total score.", source.name, format)
    readers: dict[str, Callable[[Source], Iterator[Utterance]]] = {
        "jsonl": read_jsonl,
        "kaldi": partial(read_kaldi, acoustic_scale=scale),
        "espnet": read_espnet,
        "nemo": partial(read_nemo, manifest=references),
        "mlm": read_mlm,
        "moses": read_moses,
        "srilm": partial(read_srilm, acoustic_scale=scale),
    }
    return readers[format](source)


def _find_references(transcripts: Transcripts, best: dict[str, str], format: str, one_file: bool) -> dict[str, str]:
    """Return the references by id, whether their file has ids or one sentence a line.

    `best` holds the best hypothesis of each list by its id, and `one_file` says that all lists came from one file.
    """
    layout = transcripts.layout(best)
    keys = transcripts.keys[layout]
    # A sentence may well begin with a number, so where the lists are only counted, a few matches prove nothing.
    counted = format == "moses" or list(best) == [str(number) for number in range(len(best))]
    numbered = 2 * len(keys) > len(transcripts.rows) and all(key.isdigit() for key in keys)
    if transcripts.matches(layout, best) and (numbered or not counted):
        return transcripts.by_id(best)
    if format == "moses":
        return {str(number): text for number, text in enumerate(transcripts.by_line()) if text or str(number) in best}
    has_ids = layout == "trn" or (len(set(keys)) == len(keys) and not any(key.isalpha() for key in keys))
    in_order = format in ("jsonl", "mlm") and one_file
    if in_order and not has_ids and len(sentences := transcripts.by_line()) == len(best):
        log.warning("%s: has no ids, so its lines are matched with the lists in order.", transcripts.name)
        return dict(zip(best, sentences, strict=True))
    message = (
        f"none of its ids ({_first_few(keys, 3)}) is an id of the lists ({_first_few(list(best), 3)}). "
        "Give the references of these lists, as lines of `id words` or `words (id)`."
    )
    raise InputError.at(transcripts.name, None, message)


def read_nbest(
    source: Source, references: str | None = None, format: str | None = None, acoustic_scale: float | None = None
) -> NbestLists:
    """Read the lists of `source`, and sort each best first. A file of `references` replaces any that they hold."""
    if format is not None and format not in FORMATS:
        raise InputError(f"nbest_format={quote(str(format))} is not known. Choose one of {', '.join(FORMATS)}.")
    if acoustic_scale is not None and not (
        isinstance(acoustic_scale, int | float) and 0 <= acoustic_scale <= sys.float_info.max
    ):
        raise InputError(f"acoustic_scale={acoustic_scale!r} cannot be used. Give a number of 0 or more, such as 0.1.")
    if not source.files:
        what = "a corpus" if source.corpus else "a causal model"
        raise InputError.at(source.name, None, f"is {what}, which has no hypotheses. Give a file of N-best lists.")
    format = format or detect_format(source)
    utterances: dict[str, Utterance] = {}
    for utterance in _parse(source, format, references, acoustic_scale):
        if (first := utterances.setdefault(utterance.id, utterance)) is not utterance:
            place = first.file if first.line is None else f"{first.file}, line {first.line}"
            message = f"the id {quote(first.id)} already has a list ({place}). Give each utterance its own id."
            raise InputError.at(utterance.file, utterance.line, message)
        utterance.hypotheses = sorted(utterance.hypotheses, key=lambda pair: -pair[1]) or [("", 0.0)]
    if not utterances:
        raise InputError.at(source.name, None, "is empty. Give N-best lists.")
    reference_texts = [utterance.reference for utterance in utterances.values()]
    if references is not None and format != "nemo":
        transcripts = Transcripts(references, source.settings)
        best = {key: utterance.hypotheses[0][0] for key, utterance in utterances.items()}
        found = _find_references(transcripts, best, format, len(source.files) == 1)
        reference_texts = [found.get(key) for key in utterances]
        if unused := [key for key in found if key not in utterances]:
            warning = "%s: no list in %s for %d of its %d references, which are left out: %s."
            log.warning(warning, transcripts.name, source.name, len(unused), len(found), _first_few(unused))
    hypotheses = [hypothesis for utterance in utterances.values() for hypothesis in utterance.hypotheses]
    scores = np.array([score for _, score in hypotheses], np.float64)
    bounds = np.cumsum([0, *(len(utterance.hypotheses) for utterance in utterances.values())], dtype=np.int64)
    return NbestLists(source.name, list(utterances), [text for text, _ in hypotheses], scores, bounds, reference_texts)


def require_references(lists: NbestLists) -> list[str]:
    """Return the reference of every utterance, or raise an error that names the utterances without one."""
    if missing := [key for key, reference in zip(lists.ids, lists.references, strict=True) if reference is None]:
        message = (
            f"no reference for {len(missing):,} of {len(lists):,} utterances: {_first_few(missing)}. Give a Kaldi "
            "text or trn file with all of them as references= (in training, as method.train_references, "
            "method.dev_references or method.test_references)."
        )
        raise InputError.at(lists.name, None, message)
    return [reference for reference in lists.references if reference is not None]
