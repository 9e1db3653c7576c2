"""N-best lists in any format, joined with their references. Imports no torch."""

import sys
from collections.abc import Iterator, Sequence

import numpy as np

from ..base.errors import InputError, log, quote
from ..text.source import Source
from . import formats
from .formats import FORMATS, Utterance
from .lists import NbestLists
from .transcripts import Transcripts


def _some(ids: Sequence[str], limit: int = 5) -> str:
    return ", ".join(map(quote, ids[:limit])) + (f" and {len(ids) - limit:,} more" if len(ids) > limit else "")


def _parse(source: Source, format: str, references: str | None, scale: float | None) -> Iterator[Utterance]:
    if format == "kaldi":
        return formats.read_kaldi(source, scale)
    if format == "srilm":
        return formats.read_srilm(source, scale)
    if scale is not None:
        log.warning("%s: acoustic_scale has no effect, since the %s format gives a total score.", source.name, format)
    if format == "nemo":
        return formats.read_nemo(source, references)
    readers = {
        "jsonl": formats.read_jsonl,
        "espnet": formats.read_espnet,
        "mlm": formats.read_mlm,
        "moses": formats.read_moses,
    }
    return readers[format](source)


def _find_references(transcripts: Transcripts, best: dict[str, str], format: str, one_file: bool) -> dict[str, str]:
    """References by id, whether the file has ids or one sentence a line."""
    layout = transcripts.layout(best)
    keys, matches = transcripts.keys[layout], transcripts.matches(layout, best)
    if format == "moses":
        # A sentence may well begin with a number, so a few matches prove nothing.
        numbered = 2 * len(keys) > len(transcripts.rows) and all(key.isdigit() for key in keys)
        if matches and numbered:
            return transcripts.by_id(best)
        sentences = transcripts.by_line()
        return {str(number): text for number, text in enumerate(sentences) if text or str(number) in best}
    if matches:
        return transcripts.by_id(best)
    has_ids = layout == "trn" or (len(set(keys)) == len(keys) and not any(key.isalpha() for key in keys))
    in_order = format in ("jsonl", "mlm") and one_file
    if in_order and not has_ids and len(sentences := transcripts.by_line()) == len(best):
        log.warning("%s: has no ids, so its lines are matched with the lists in order.", transcripts.name)
        return dict(zip(best, sentences, strict=True))
    message = (
        f"none of its ids ({_some(keys, 3)}) is an id of the lists ({_some(list(best), 3)}). "
        "Give the references of these lists, as lines of `id words` or `words (id)`."
    )
    raise InputError.at(transcripts.name, None, message)


def read_nbest(
    source: Source, references: str | None = None, format: str | None = None, acoustic_scale: float | None = None
) -> NbestLists:
    """The lists of `source`, each best first. A file of `references` replaces any that the lists hold."""
    if format is not None and format not in FORMATS:
        raise InputError(f"nbest_format={quote(str(format))} is not known. Choose one of {', '.join(FORMATS)}.")
    if acoustic_scale is not None and not (
        isinstance(acoustic_scale, int | float) and 0 <= acoustic_scale <= sys.float_info.max
    ):
        raise InputError(f"acoustic_scale={acoustic_scale!r} cannot be used. Give a number of 0 or more, such as 0.1.")
    if not source.files:
        raise InputError.at(source.name, None, "is a corpus, which has no hypotheses. Give a file of N-best lists.")
    format = format or formats.recognise(source)
    utterances: dict[str, Utterance] = {}
    for utterance in _parse(source, format, references, acoustic_scale):
        if (first := utterances.setdefault(utterance.id, utterance)) is not utterance:
            place = first.file if first.line is None else f"{first.file}, line {first.line}"
            message = f"the id {quote(first.id)} already has a list ({place}). Give each utterance its own id."
            raise InputError.at(utterance.file, utterance.line, message)
        utterance.hypotheses = sorted(utterance.hypotheses, key=lambda pair: -pair[1]) or [("", 0.0)]
    if not utterances:
        raise InputError.at(source.name, None, "is empty. Give N-best lists.")
    truths = [utterance.reference for utterance in utterances.values()]
    if references is not None and format != "nemo":
        transcripts = Transcripts(references, source.settings)
        best = {key: utterance.hypotheses[0][0] for key, utterance in utterances.items()}
        found = _find_references(transcripts, best, format, len(source.files) == 1)
        truths = [found.get(key) for key in utterances]
        if unused := [key for key in found if key not in utterances]:
            warning = "%s: no list in %s for %d of its %d references, which are left out: %s."
            log.warning(warning, transcripts.name, source.name, len(unused), len(found), _some(unused))
    pairs = [pair for utterance in utterances.values() for pair in utterance.hypotheses]
    scores = np.array([score for _, score in pairs], np.float64)
    bounds = np.cumsum([0, *(len(utterance.hypotheses) for utterance in utterances.values())], dtype=np.int64)
    return NbestLists(source.name, list(utterances), [text for text, _ in pairs], scores, bounds, truths)


def require_references(lists: NbestLists) -> list[str]:
    """The reference of every utterance, or an error that names those without one."""
    if missing := [key for key, reference in zip(lists.ids, lists.references, strict=True) if reference is None]:
        message = (
            f"no reference for {len(missing):,} of {len(lists):,} utterances: {_some(missing)}. Give a Kaldi text or "
            "trn file with all of them as references= (in training, as method.train_references, "
            "method.dev_references or method.test_references)."
        )
        raise InputError.at(lists.name, None, message)
    return [reference for reference in lists.references if reference is not None]
