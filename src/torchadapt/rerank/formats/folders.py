"""This module reads the decoding folders of Kaldi and ESPnet, which keep texts and scores in separate keyed files."""

import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from ...base.errors import InputError, log, quote
from ...text.source import Source
from ...text.stream import TextFile
from .lines import WHOLE_NUMBER, files_by_folder, filled_lines, finite_number, split_kaldi, unexpected
from .utterance import Utterance

KALDI_ACOUSTIC_SCALE = 0.1
RANK_FOLDER = re.compile(r"([0-9]{1,9})best_recog")

# These are the names of the texts, the acoustic costs and the graph costs. Kaldi's rescoring scripts use the second.
_KALDI_NAMES = (("text", "words_text", "words"), ("ac_cost", "acwt"), ("lm_cost", "lmwt.withlm", "lmwt"))
_PRINTED_TENSOR = re.compile(r"(?:tensor|np\.float[0-9]+)\(([^,()]*)(?:,.*)?\)")

_RankedLists = dict[str, dict[int, tuple[str, float, str, int]]]
"""This holds the text, score, file and line of each hypothesis, by its utterance's id and its rank."""


def has_kaldi_costs(file_names: Collection[str]) -> bool:
    """Tell whether a folder with these files holds Kaldi's costs."""
    return any(name in file_names for names in _KALDI_NAMES[1:] for name in names)


def _keyed_lines(file: TextFile) -> dict[str, tuple[int, str]]:
    """Return the line number and the value of each key of a Kaldi table."""
    entries: dict[str, tuple[int, str]] = {}
    for line, text in filled_lines(file):
        key, value = split_kaldi(text)
        if key in entries:
            message = f"{quote(key)} already stands on line {entries[key][0]}. Remove one of the two."
            raise InputError.at(file.name, line, message)
        entries[key] = line, value.strip()
    return entries


def _score(file: TextFile, line: int, value: str) -> float:
    """Parse a number, which may have been printed as `tensor(-1.5)` or `np.float32(-1.5)`."""
    printed = _PRINTED_TENSOR.fullmatch(value)
    return finite_number(printed[1] if printed else value, file.name, line)


def _needed_files(folder: Path, files: dict[str, TextFile], needed: Sequence[Sequence[str]]) -> list[TextFile]:
    """Return one of the folder's `files` for each entry of `needed`, which lists the names that it may have."""
    for names in needed:
        if not any(name in files for name in names):
            whole = ", ".join(usual for usual, *_ in needed)
            message = f"found no file {' or '.join(map(repr, names))}. Give a whole folder that holds {whole}."
            raise InputError.at(folder, None, message)
    return [next(files[name] for name in names if name in files) for names in needed]


def _scored_texts(texts: TextFile, scores: Sequence[TextFile]) -> Iterator[tuple[str, int, str, list[float]]]:
    """Yield each key of the file `texts` with its line, its text, and its number in each of the files `scores`."""
    entries = {file: _keyed_lines(file) for file in (texts, *scores)}
    for file in scores:
        for here, there in ((texts, file), (file, texts)):
            if unmatched := [key for key in entries[here] if key not in entries[there]]:
                message = f"{quote(unmatched[0])} has no line in {there.name}. Use files from the same decoding run."
                raise InputError.at(here.name, entries[here][unmatched[0]][0], message)
    for key, (line, text) in entries[texts].items():
        yield key, line, text, [_score(file, *entries[file][key]) for file in scores]


def _add_ranked(lists: _RankedLists, key: str, rank: int, text: str, score: float, file: str, line: int) -> None:
    by_rank = lists.setdefault(key, {})
    if rank in by_rank:
        message = f"{quote(key)} already has a hypothesis of rank {rank} in {by_rank[rank][2]}. Give one decoding run."
        raise InputError.at(file, line, message)
    by_rank[rank] = text, score, file, line


def _in_rank_order(lists: _RankedLists) -> Iterator[Utterance]:
    for key, by_rank in lists.items():
        _, _, file, line = by_rank[min(by_rank)]
        utterance = Utterance(key, file, line)
        for rank in sorted(by_rank):
            utterance.add(*by_rank[rank])
        yield utterance


def read_kaldi(source: Source, acoustic_scale: float | None) -> Iterator[Utterance]:
    """Read folders with a file of texts and two of costs, whose keys are an id, a hyphen and a rank."""
    scale = KALDI_ACOUSTIC_SCALE if acoustic_scale is None else acoustic_scale
    folders = files_by_folder(source)
    with_costs = [folder for folder, files in folders.items() if has_kaldi_costs(files)]
    lists: _RankedLists = {}
    for folder in with_costs or folders:
        file, *costs = _needed_files(folder, folders[folder], _KALDI_NAMES)
        for key, line, text, (acoustic, graph) in _scored_texts(file, costs):
            utterance_id, _, rank = key.rpartition("-")
            if not utterance_id or not WHOLE_NUMBER.fullmatch(rank):
                raise unexpected(file, line, "an id, a hyphen and a rank, such as utt7-1", key)
            _add_ranked(lists, utterance_id, int(rank), text, -(scale * acoustic + graph), file.name, line)
    words = (word for by_rank in lists.values() for text, *_ in by_rank.values() for word in text.split())
    if next(words, "").isdigit() and all(word.isdigit() for word in words):
        log.warning("%s: every word is a number. If these are word ids, apply int2sym.pl first.", source.name)
    return _in_rank_order(lists)


def read_espnet(source: Source) -> Iterator[Utterance]:
    """Read the folders `1best_recog`, `2best_recog` and so on, which each hold the files `text` and `score`."""
    folders = files_by_folder(source)
    ranked = sorted((int(match[1]), folder) for folder in folders if (match := RANK_FOLDER.fullmatch(folder.name)))
    if not ranked:
        message = "has no folder such as 1best_recog. Give ESPnet's decoding folder, or check nbest_format=."
        raise InputError.at(source.name, None, message)
    lists: _RankedLists = {}
    for rank, folder in ranked:
        file, *scores = _needed_files(folder, folders[folder], (["text"], ["score"]))
        for key, line, text, (score,) in _scored_texts(file, scores):
            _add_ranked(lists, key, rank, text, score, file.name, line)
    return _in_rank_order(lists)
