"""This module finds the utterances that `audio` stands for, and names them. It needs no torch and no audio library."""

import glob
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import takewhile
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError, log, quote
from ..text.settings import FileSettings
from ..text.stream import TextFile
from .manifest_formats import KALDI_RECORDINGS, Listed, read_kaldi, read_manifest
from .utterance import Utterance

__all__ = ["Audio", "Utterance", "find_utterances"]

Audio = str | os.PathLike[str] | Iterable[Any]
"""Audio is a file, a folder, a glob, a manifest or a pair of samples and their rate, or a list of any of these."""

_AUDIO_SUFFIX = re.compile(
    r"\.(?:wave?|w64|rf64|flac|mp[234]|m4[abv]|aac|og[gav]|opus|spx|web[ma]|mk[av]|mov|avi|wm[av]|asf|aif[fc]?|au|caf"
    r"|sph|amr|3g[p2]|e?ac3|wv|ape|flv|mpe?g|m2?ts)",
    re.IGNORECASE,
)
_AUDIO_START = re.compile(
    rb"(?:RIF[FX]|RF64)....(?:WAVE|AVI )|fLaC|OggS|ID3[\2-\4]|FORM....AIF|NIST_1A|#!AMR|\x1aE\xdf\xa3"
    rb"|....ftyp(?!hei|mif|avif)|\xff[\xe2\xe3\xf1-\xf3\xf9-\xfb]",
    re.DOTALL,
)


def _is_audio(path: Path) -> bool:
    """Tell by its name, or else by its first bytes, whether a file is meant as audio."""
    if _AUDIO_SUFFIX.fullmatch(path.suffix):
        return True
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return _AUDIO_START.match(file.read(16)) is not None
    except OSError:
        return False


def _reference_beside(path: Path, settings: FileSettings) -> str | None:
    """Read the text file that is named after an audio file, if there is one."""
    for name in (f"{path.stem}.txt", f"{path.stem}.TXT", f"{path.name}.txt"):
        if name != path.name and os.path.isfile(beside := path.with_name(name)):
            try:
                return " ".join(text.strip() for _, text in TextFile(beside, settings.encoding).lines())
            except InputError as error:
                log.warning(f"{error} Until then, {path.name} has no reference.")
    return None


def _whole_file(path: Path, settings: FileSettings) -> Listed:
    return Listed(Utterance("", path, reference=_reference_beside(path, settings)), str(path))


def _in_folder(folder: Path, settings: FileSettings) -> list[Listed]:
    if (folder / KALDI_RECORDINGS).is_file():
        return read_kaldi(folder / KALDI_RECORDINGS, settings)
    files = (path for path in sorted(folder.rglob("*")) if not path.is_dir())
    visible = (path for path in files if not any(part.startswith(".") for part in path.relative_to(folder).parts))
    return [_whole_file(path, settings) for path in visible if _is_audio(path)]


def _in_file(path: Path, settings: FileSettings) -> list[Listed]:
    if _is_audio(path):
        return [_whole_file(path, settings)]
    if path.is_file() and path.suffix.lower() not in (".json", ".jsonl", ".tsv", ".csv", ".scp"):
        try:
            TextFile(path, settings.encoding).head  # noqa: B018 (This refuses what is not text.)
        except InputError:
            return [_whole_file(path, settings)]  # The decoder knows more kinds of audio than `_is_audio` does.
    if (listed := read_manifest(path, settings)) is None:
        remedy = "Give audio, NeMo's JSON Lines, a table with a column `path`, or a Kaldi data folder."
        raise InputError.at(path, None, f"is neither audio nor a manifest. {remedy}")
    return listed


def _in_matches(matches: Sequence[Path], settings: FileSettings) -> list[Listed]:
    """Take the audio files and the folders that a glob matches. If it matches no audio, its files are manifests."""
    listed: list[Listed] = []
    for path in matches:
        if path.is_dir():
            listed += _in_folder(path, settings)
        elif _is_audio(path):
            listed.append(_whole_file(path, settings))
    if listed:
        return list(dict.fromkeys(listed))  # `**` matches a folder and also its files.
    return [entry for path in matches if not path.is_dir() for entry in _in_file(path, settings)]


def _at_path(entry: str, settings: FileSettings, is_one_of_many: bool) -> list[Listed]:
    name = os.path.expanduser(entry)
    if os.path.isdir(name):
        listed = _in_folder(Path(name), settings)
    elif os.path.lexists(name):
        listed = _in_file(Path(name), settings)
    elif matches := sorted(glob.glob(name, recursive=True)):
        listed = _in_matches(list(map(Path, matches)), settings)
    elif is_one_of_many and name and not glob.has_magic(name):
        listed = [Listed(Utterance("", Path(name)), name)]  # It fails when it is read, and the others go on.
    elif "://" in name:
        raise InputError.at(entry, None, "is an address, and only local files are read. Download it first.")
    else:
        cause = "no file matches this pattern" if glob.has_magic(name) else "no such file or folder"
        raise InputError.at(entry or "''", None, f"{cause}. Check the path; the current folder is {Path.cwd()}.")
    if not listed:
        raise InputError.at(entry, None, "holds no audio. Give audio files, or a manifest that lists some.")
    return listed


def _is_pair(entry: Any) -> bool:
    if not isinstance(entry, tuple | list) or len(entry) != 2:
        return False
    return isinstance(entry[1], Real) and not isinstance(entry[0], str | os.PathLike)


def _in_memory(entry: Any, place: int) -> Listed:
    """Make the utterance of samples and their rate. Of two axes, the shorter one has the channels."""
    name = f"audio {place}"
    if not _is_pair(entry):
        raise InputError.at(name, None, "is neither a path nor a pair. Give samples with their rate: (samples, 16000).")
    given, rate = entry
    if hasattr(given, "detach"):
        given = given.detach().cpu()
        given = given.float() if given.is_floating_point() else given
    try:
        samples = np.asarray(given)
    except ValueError:
        samples = np.asarray(None)
    # Integers are scaled by the range of their type, and no audio fills 64 bits.
    is_sound = samples.dtype.kind == "f" or (samples.dtype.kind in "iu" and samples.itemsize <= 4)
    if not is_sound or samples.ndim not in (1, 2):
        message = "the samples cannot be used. Give an array of one or two axes, with floats, int16 or int32."
        raise InputError.at(name, None, message)
    if not 1000 <= rate <= 1_000_000:
        raise InputError.at(name, None, f"{rate} is no sample rate. Give it in hertz, such as 16000.")
    if samples.ndim == 1:
        samples = samples[:, None]
    elif 0 < samples.shape[0] < samples.shape[1]:
        samples = samples.T
    return Listed(Utterance(str(place), samples=samples, sample_rate=round(rate)), name)


def _file_names(paths: Iterable[Path]) -> dict[Path, str]:
    """Name each file by its stem. Where names repeat they get the subfolder, and after that the suffix."""
    absolute = {path: Path(os.path.abspath(path)) for path in paths}
    files = set(absolute.values())
    stems = Counter(file.stem for file in files)
    repeated = [file for file in files if stems[file.stem] > 1]
    levels = zip(*(file.parent.parts for file in repeated), strict=False)
    shared = len(list(takewhile(lambda folders: len(set(folders)) == 1, levels)))
    longer = {file: "/".join([*file.parent.parts[shared:], file.stem]) for file in repeated}
    counts = Counter(longer.values())
    names = {file: name + file.suffix if counts[name] > 1 else name for file, name in longer.items()}
    return {path: names.get(file, file.stem) for path, file in absolute.items()}


def _numberer(taken: set[str]) -> Callable[[str], str]:
    """Make a function that gives a name its next number, passing over the ids that are `taken`."""
    last: Counter[str] = Counter()

    def numbered(name: str) -> str:
        last[name] += 1
        while f"{name}-{last[name]}" in taken:
            last[name] += 1
        return f"{name}-{last[name]}"

    return numbered


def _named(listed: Sequence[Listed]) -> list[Utterance]:
    """Give an id to each utterance that has none, and a name to the recording of each segment."""
    given: dict[str, Listed] = {}
    for entry in listed:
        if entry.utterance.id and (first := given.setdefault(entry.utterance.id, entry)) is not entry:
            place = first.file if first.line is None else f"{first.file}, line {first.line}"
            message = f"the id {quote(first.utterance.id)} is already in use ({place}). Give each utterance its own."
            raise InputError.at(entry.file, entry.line, message)
    utterances = [entry.utterance for entry in listed]
    names = _file_names(utterance.path for utterance in utterances if utterance.path)
    uses = Counter(names[utterance.path] for utterance in utterances if utterance.path)
    segmented = {utterance.path for utterance in utterances if utterance.recording is not None}
    numbered = _numberer({*given, *uses})
    for index, utterance in enumerate(utterances):
        if utterance.path is None:
            continue
        name = names[utterance.path]
        utterances[index] = replace(
            utterance,
            id=utterance.id or (numbered(name) if uses[name] > 1 or name in given else name),
            recording=utterance.recording or (name if utterance.path in segmented else None),
        )
    return utterances


def find_utterances(entry: Audio, file_settings: FileSettings | None = None) -> list[Utterance]:
    """Return the utterances of `entry` in its order, each with an id of its own.

    A faulty manifest is refused here. A missing or damaged audio file is only noticed when it is read.
    """
    is_single = isinstance(entry, str | os.PathLike) or _is_pair(entry) or hasattr(entry, "shape")
    entries = list(entry) if isinstance(entry, Iterable) and not is_single else [entry]
    if not entries:
        raise InputError("audio is an empty list. Give at least one file, or samples with their rate.")
    listed: list[Listed] = []
    for place, one in enumerate(entries):
        if isinstance(one, str | os.PathLike):
            listed += _at_path(os.fspath(one), file_settings or FileSettings(), len(entries) > 1)
        else:
            listed.append(_in_memory(one, place))
    return _named(listed)
