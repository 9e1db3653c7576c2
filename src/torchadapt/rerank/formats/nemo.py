"""This module reads NeMo's lists, which show where an utterance ends only through the manifest that was decoded."""

from collections import Counter
from collections.abc import Iterator
from pathlib import PurePosixPath

from ...base.errors import InputError
from ...text.records import parse_json
from ...text.source import Source
from .lines import finite_number, source_lines, unexpected
from .utterance import Utterance


def _read_manifest(manifest: Source) -> list[Utterance]:
    """Return an utterance without hypotheses for each line of the manifest.

    The ids are the stems of the audio files if all of those are distinct single words, and numbers from 0 otherwise.
    """
    rows = []
    for file, line, text in source_lines(manifest):
        if not text.lstrip().startswith("{"):
            message = 'is not a NeMo manifest. Give the JSON Lines file that was decoded, with a "text" a line.'
            raise InputError.at(file.name, line, message)
        record = parse_json(text, file.name, line)
        audio = record.get("audio_filepath")
        stem = PurePosixPath(audio.replace("\\", "/")).stem if isinstance(audio, str) else ""
        rows.append((stem, file.name, line, record.get("text")))
    if not rows:
        raise InputError.at(manifest.name, None, "is empty. Give the manifest that was decoded.")
    stem_counts = Counter(stem for stem, *_ in rows)
    stems_are_ids = all(count == 1 and stem.split() == [stem] for stem, count in stem_counts.items())
    return [
        Utterance(stem if stems_are_ids else str(number), file_name, line, reference)
        for number, (stem, file_name, line, reference) in enumerate(rows)
    ]


def read_nemo(source: Source, manifest: str | None) -> Iterator[Utterance]:
    """Read lines of a text, a tab and a score, and share them evenly among the utterances of `manifest`."""
    hypotheses = []
    for file, line, text in source_lines(source):
        words, tab, score = text.rstrip().rpartition("\t")
        if not tab:
            raise unexpected(file, line, "a text, a tab and a score", text)
        hypotheses.append((words, finite_number(score, file.name, line), file.name, line))
    if not hypotheses:
        return
    if manifest is None:
        message = (
            "NeMo's lists do not show where an utterance ends. Give the manifest that was decoded as references= "
            "(in training, as method.train_references, method.dev_references or method.test_references)."
        )
        raise InputError.at(source.name, None, message)
    utterances = _read_manifest(Source(manifest, source.settings))
    beam_size, left_over = divmod(len(hypotheses), len(utterances))
    if left_over:
        message = (
            f"its {len(hypotheses):,} lines do not divide evenly among the {len(utterances):,} utterances of "
            f"{manifest}. Give the manifest that was decoded."
        )
        raise InputError.at(source.name, None, message)
    for number, hypothesis in enumerate(hypotheses):
        utterances[number // beam_size].add(*hypothesis)
    yield from utterances
