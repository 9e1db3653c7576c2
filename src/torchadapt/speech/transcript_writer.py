"""Transcripts are written here as they come, in any of the output formats."""

import json
import math
import os
import re
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import IO, Any, Self

from ..base.errors import InputError, log, quote
from ..base.escape import escape_controls
from ..models.first_pass import FirstPass
from ..text.written.forms import MOST_WORDS
from .subtitles import PAUSE_SECONDS, Cue, cues_of, gap_before, srt_cue, vtt_cue
from .transcript import Alternative, AttachedWord, TimedWord, Transcript, joined
from .utterance import Utterance

OUTPUT_FORMATS = ("text", "kaldi", "jsonl", "srt", "vtt", "ctm")

_SUBTITLES = ("srt", "vtt")
_FORMAT_OF_SUFFIX = {".json": "jsonl", ".ndjson": "jsonl"} | {f".{name}": name for name in OUTPUT_FORMATS}


def choose_format(output: str | os.PathLike[str] | None, output_format: str | None, count: int = 1) -> str:
    """Return `output_format`, or else the one that the name of `output` suggests. N-best lists suggest jsonl."""
    if output_format is not None:
        if output_format not in OUTPUT_FORMATS:
            known = ", ".join(OUTPUT_FORMATS)
            raise InputError(f"output_format={quote(str(output_format))} is not known. Choose one of {known}.")
        return output_format
    path = Path(output or "")
    if path.name == "text":
        return "kaldi"
    return _FORMAT_OF_SUFFIX.get(path.suffix.lower(), "jsonl" if count > 1 and path.suffix != ".txt" else "text")


def _one_line(text: str) -> str:
    return escape_controls(" ".join(text.split()))


def _one_word(text: str) -> str:
    """Make a field of a line. A leading `;;` would turn a line of CTM into a comment."""
    return re.sub(r"^;;", "_;", _one_line(text).replace(" ", "_")) or "_"


def _file_stem(name: str) -> str:
    """Make a name that is an ordinary file's on every system, and cannot lead out of its folder."""
    stem = re.sub(r'^\.|^(?=(?i:con|prn|aux|nul|com\d|lpt\d)(?:\.|$))|[\\/:*?"<>|]', "_", _one_line(name))
    return stem.encode()[:200].decode(errors="ignore")


def _respelt(names: Iterable[str], respell: Callable[[str], str], key: Callable[[str], str] = str) -> dict[str, str]:
    """Respell distinct names so that their keys stay distinct. Those that need no change come first."""
    spellings, taken = {}, set()
    for name in sorted(dict.fromkeys(names), key=lambda name: respell(name) != name):
        spelling, number = respell(name), 1
        while key(spelling) in taken:
            number += 1
            spelling = f"{respell(name)}-{number}"
        taken.add(key(spelling))
        spellings[name] = spelling
    return spellings


def _recording(utterance: Utterance) -> str:
    return utterance.recording or utterance.id


def _timed_words(transcript: Transcript) -> list[TimedWord]:
    return [word._replace(text=text) for word in transcript.words if (text := _one_line(word.text))]


def _json_line(
    transcript: Transcript, utterance: Utterance, key: str, is_list: bool, first_pass: FirstPass | None
) -> str:
    record: dict[str, Any] = {"id": key}
    if is_list and first_pass:
        record["first_pass"] = first_pass.header()
    record["text"] = transcript.text
    if transcript.reference is not None:
        record["ref"] = transcript.reference
    if is_list:
        alternatives = transcript.alternatives or [Alternative(transcript.text, transcript.score)]
        record["hyps"] = [{"text": text, "score": round(score, 4)} for text, score in alternatives]
    record |= {"score": round(transcript.score, 4), "duration": round(transcript.duration, 3)}
    if utterance.recording is not None:
        record |= {"recording": utterance.recording, "offset": utterance.offset}
    record["words"] = [
        {"text": text, "start": round(start, 3), "end": round(end, 3), "confidence": round(confidence, 3)}
        for text, start, end, confidence in transcript.words
    ]
    if transcript.error is not None:
        record["error"] = transcript.error
    # Some readers end a line at these characters, and UTF-8 has no surrogates.
    unsafe = "[\x7f-\x9f\u2028\u2029\ud800-\udfff]"
    return re.sub(unsafe, lambda found: f"\\u{ord(found[0]):04x}", json.dumps(record, ensure_ascii=False)) + "\n"


class _Track:
    """A track has the subtitles of one recording. A cue waits only for segments that start before it."""

    def __init__(self, utterances: Iterable[Utterance], output_format: str) -> None:
        self._awaited = sorted(utterances, key=lambda utterance: -utterance.offset)
        self._arrived: set[str] = set()
        self._cues: list[Cue] = []
        self._is_vtt, self._written = output_format == "vtt", 0

    def add(self, transcript: Transcript, utterance: Utterance) -> str:
        """Return the text of the cues that are now due."""
        self._cues += cues_of(_timed_words(transcript), utterance.offset + transcript.duration)
        self._arrived.add(utterance.id)
        while self._awaited and self._awaited[-1].id in self._arrived:
            self._awaited.pop()
        return self.until(self._awaited[-1].offset if self._awaited else math.inf)

    def add_start(self, words: Sequence[TimedWord], end: float, utterance: Utterance) -> str:
        """Take some words of an utterance that goes on at `end`, and return the text of the cues that are now due."""
        self._cues += cues_of(words, end)
        return self.until(min([end, *(other.offset for other in self._awaited if other.id != utterance.id)]))

    def until(self, seconds: float) -> str:
        """Return the text of the waiting cues that start by then."""
        due = sorted(cue for cue in self._cues if cue.start <= seconds)
        self._cues = [cue for cue in self._cues if cue.start > seconds]
        numbered = enumerate(due, self._written + 1)
        self._written += len(due)
        return "".join(vtt_cue(cue) if self._is_vtt else srt_cue(cue, number) for number, cue in numbered)


class TranscriptWriter:
    """This context manager writes the transcripts of `utterances` to `output`, or to standard output if that is None.

    Making it checks the output, so that a fault is found before the work. No file is touched until it gets a
    transcript. Subtitles of several recordings go into the folder `output`, a file for each. N-best lists name
    the `first_pass`, once that has been set.
    """

    def __init__(
        self,
        utterances: Sequence[Utterance],
        output: str | os.PathLike[str] | None = None,
        output_format: str | None = None,
        count: int = 1,
        overwrite: bool = False,
    ) -> None:
        self.format = choose_format(output, output_format, count)
        self._is_list = count > 1 and self.format == "jsonl"
        if count > 1 and not self._is_list:
            log.warning(f"count={count} has no effect on {self.format}. For N-best lists, set output_format=jsonl.")
        self._utterances = {utterance.id: utterance for utterance in utterances}
        segments = defaultdict(list)
        for utterance in utterances:
            segments[_recording(utterance)].append(utterance)
        self._keys = _respelt(segments if self.format == "ctm" else self._utterances, _one_word)
        self._tracks = {
            name: _Track(parts, self.format) for name, parts in segments.items() if self.format in _SUBTITLES
        }
        self._paths = self._paths_of(list(segments), None if output in (None, "-") else os.fspath(output or ""))
        for path in dict.fromkeys(self._paths.values()):
            self._check(path, overwrite)
        self._overwrite = overwrite
        self.first_pass: FirstPass | None = None
        self._begun: set[Path | None] = set()
        self._open: tuple[Path, IO[str]] | None = None
        self._words_written = 0  # These are of the utterance that is under way.

    def _paths_of(self, recordings: Sequence[str], output: str | None) -> dict[str, Path | None]:
        """Return the file that each recording is written to."""
        path = None if output is None else Path(os.path.expanduser(output))
        is_folder = path is not None and (os.path.isdir(path) or str(output).endswith(("/", os.sep)))
        if self.format in _SUBTITLES and (is_folder or len(recordings) > 1):
            if path is None or (not is_folder and (path.suffix or os.path.exists(path))):
                raise InputError(
                    f"Subtitles belong to one recording, and the audio has {len(recordings):,}. "
                    f"For a file each, give a folder: output=subtitles/ output_format={self.format}"
                )
            stems = _respelt(recordings, _file_stem, str.casefold)
            return {name: path / f"{stem}.{self.format}" for name, stem in stems.items()}
        if is_folder:
            raise InputError.at(output, None, "is a folder, which only suits srt and vtt. Give output= a file's name.")
        return dict.fromkeys(recordings, path)

    def _check(self, path: Path | None, overwrite: bool) -> None:
        if path is None:
            return
        if os.path.isfile(path):
            if not overwrite:
                raise InputError.at(path, None, "already exists. Choose another output, or set overwrite=true.")
            if path.resolve() in self._audio_files:
                raise InputError.at(path, None, "is the audio itself. Choose another output.")
        nearest = next(place for place in (path, *path.absolute().parents) if os.path.exists(place))
        if nearest.is_dir() == (nearest == path) or not os.access(nearest, os.W_OK):
            raise InputError.at(path, None, "cannot be written. Choose another place.")

    @cached_property
    def _audio_files(self) -> set[Path]:
        paths = {utterance.path for utterance in self._utterances.values()}
        return {path.resolve() for path in paths if path is not None and os.path.isfile(path)}

    def _line_part(self, part: Transcript, utterance: Utterance) -> str:
        """Return the next part of the utterance's line in `text` or `kaldi`."""
        text = _one_line(part.text)
        if self._words_written:
            return text if part.words and isinstance(part.words[0], AttachedWord) else f" {text}"
        return f"{self._keys[utterance.id]} {text}".rstrip() if self.format == "kaldi" else text

    def _text_of(self, transcript: Transcript, utterance: Utterance) -> str:
        if self.format == "text":
            return self._line_part(transcript, utterance) + "\n"
        if self.format in _SUBTITLES:
            return self._tracks[_recording(utterance)].add(transcript, utterance)
        if transcript.error is not None and not transcript.text:
            return ""
        if self.format == "kaldi":
            return self._line_part(transcript, utterance) + "\n"
        if self.format == "jsonl":
            key = self._keys[transcript.id] if self._is_list else transcript.id
            return _json_line(transcript, utterance, key, self._is_list, self.first_pass)
        source = f"{self._keys[_recording(utterance)]} {(utterance.channel or 0) + 1}"
        return "".join(
            f"{source} {start:.3f} {end - start:.3f} {_one_word(text)} {confidence:.3f}\n"
            for text, start, end, confidence in _timed_words(transcript)
        )

    def _file(self, path: Path) -> IO[str]:
        """Return the open file. Only one is kept open, since there may be thousands."""
        if self._open is None or self._open[0] != path:
            self._close()
            path.parent.mkdir(parents=True, exist_ok=True)
            mode = "a" if path in self._begun else "x" if path.is_file() and not self._overwrite else "w"
            self._open = path, path.open(mode, encoding="utf-8", newline="\n")
        return self._open[1]

    def _close(self) -> None:
        if self._open is not None:
            with suppress(OSError):  # All was flushed, or the failure has been reported.
                self._open[1].close()
            self._open = None

    def _put(self, path: Path | None, text: str) -> None:
        if self.format == "vtt" and path not in self._begun:
            text = "WEBVTT\n\n" + text
        if path is None:
            print(text, end="", file=sys.stdout, flush=True)
        else:
            try:
                print(text, end="", file=self._file(path), flush=True)
            except OSError as error:
                message = f"cannot be written ({error.strerror or error}). Make room, or choose another place."
                raise InputError.at(path, None, message) from None
        self._begun.add(path)

    def _part(self, transcript: Transcript, stop: int | None = None) -> Transcript:
        """Cut a transcript down to the words before `stop` that have not been written."""
        words = transcript.words[self._words_written : stop]
        return replace(transcript, text=joined(words), words=words)

    def write_start(self, start: Transcript) -> None:
        """Write a growing transcript up to its last pause, unless the format is jsonl. `write` adds the rest."""
        words, utterance = start.words, self._utterances[start.id]
        # The last words may yet become part of a written form.
        settled = range(len(words) - MOST_WORDS - 1, self._words_written, -1)
        stop = next((place for place in settled if gap_before(words, place) >= PAUSE_SECONDS), None)
        if stop is None or self.format == "jsonl":
            return
        part = self._part(start, stop)
        if self.format in _SUBTITLES:
            text = self._tracks[_recording(utterance)].add_start(_timed_words(part), words[stop].start, utterance)
        else:
            text = self._text_of(part, utterance) if self.format == "ctm" else self._line_part(part, utterance)
        self._put(self._paths[_recording(utterance)], text)
        self._words_written = stop

    def write(self, transcript: Transcript) -> None:
        """Write one transcript, and flush it. Unreadable audio leaves a blank line in `text`, and nothing elsewhere."""
        utterance = self._utterances[transcript.id]
        text = self._text_of(self._part(transcript) if self._words_written else transcript, utterance)
        self._words_written = 0
        if text or transcript.error is None:
            self._put(self._paths[_recording(utterance)], text)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            for name, track in self._tracks.items():
                if text := track.until(math.inf):
                    self._put(self._paths[name], text)
        finally:
            self._close()
