"""The tree of words follows what Whisper writes, and knows which words of the two models that stands for."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from ...models.scorer import Scorer
from ...tensors.ops import take, to_device, to_numpy
from ...text.normalise import normalised
from ...text.settings import TextSettings
from ...text.vocabulary import MARKS, UNK
from ..symbols import SEPARATOR, symbol_table

ROOT, UNKNOWN, NUMBER = 0, 1, 2
"""These nodes are between two words, within a word that the model lacks, and within digits that it cannot read."""

_SYMBOLS = 256
_LONGEST_WORD = 48
_LONGEST_READING = 6
_LONGEST_ABBREVIATION = 4
_NUMERALS = [*map(str, range(2200)), *(f"{number}{end}" for number in range(100) for end in ("st", "nd", "rd", "th"))]
_IMPOSSIBLE = -90 * math.log(10)  # A word below this score stands for one of probability zero.


def _keys(words: Sequence[str], language: str) -> np.ndarray:
    """Return the folded bytes of each word, or nothing where it is not one word to Whisper."""
    table = symbol_table([word.encode() if len(word) <= _LONGEST_WORD else b"" for word in words], language)
    keys = np.char.strip(np.ascontiguousarray(table).view(f"S{table.shape[1]}").ravel(), bytes([SEPARATOR]))
    keys[np.char.find(keys, bytes([SEPARATOR])) >= 0] = b""
    return keys


class _Words:
    """These are a model's words under their folded spelling. Of those that are spelt alike, the likeliest stands."""

    def __init__(self, scorer: Scorer, language: str) -> None:
        self.language, scores = language, to_numpy(scorer.unigrams)
        keys = _keys(scorer.words, language)
        usable = np.flatnonzero((keys != b"") & (scores > _IMPOSSIBLE) & (np.arange(len(keys)) >= len(MARKS)))
        usable = usable[np.argsort(-scores[usable], kind="stable")]
        self.keys, first = np.unique(keys[usable], return_index=True)
        self.ids = usable[first]
        self.rarest = float(scores[self.ids].min(initial=0))
        self.unigrams = np.where(np.arange(len(scores)) == UNK, self.rarest, scores)

    def find(self, keys: np.ndarray) -> np.ndarray:
        """Return the id of the word with each spelling, or that of `<unk>`."""
        found = self.keys.searchsorted(keys)
        return np.where(np.append(self.keys, b" ")[found] == keys, np.append(self.ids, UNK)[found], UNK)


def _readings(text: TextSettings, written_words: Sequence[str]) -> dict[str, list[str]]:
    """Return the spoken words of numerals, and of those of Whisper's words that are abbreviations, such as `oz`."""
    spoken = replace(text, spoken=True, verbatim=False, kept="", alphabet="", segmented=False)
    short = sorted({word for word in written_words if 1 < len(word) <= _LONGEST_ABBREVIATION and word.isalpha()})
    readings = dict(zip(_NUMERALS, map(str.split, normalised(_NUMERALS, spoken)), strict=True))
    for frame in ("1 {}", "{}. X"):  # These bring out units and titles.
        said = map(str.split, normalised([frame.format(word) for word in short], spoken))
        for word, words in zip(short, said, strict=True):
            reading = words[1:] if frame.startswith("1") else words[:-1]
            if "".join(reading).lower() != word.lower():
                readings[word.lower()] = reading
    return {written: words for written, words in readings.items() if 0 < len(words) <= _LONGEST_READING}


class WordTree:
    """A node is the start of a word as Whisper writes it, in folded bytes.

    `words` [2, places, nodes] has the ids, in the adapted model and the background, of the words that a node says, and
    -1 beyond them. `below` [2, nodes] has the log of the summed unigrams of the longer words under it. A word that
    ends at a node which `is_unknown` has a cost. Other nodes without words are terms or numbers, and are free.
    """

    def __init__(
        self, adapted: Scorer, background: Scorer, text: TextSettings, written_words: Sequence[str], free: Sequence[str]
    ) -> None:
        """`written_words` are those that Whisper has a token for. The `free` ones cost nothing though unknown."""
        models = [_Words(scorer, text.language) for scorer in (adapted, background)]
        self.rarest_in_background, own_keys = models[1].rarest, models[0].keys
        self._known = own_keys
        scores = np.stack([model.unigrams[model.find(own_keys)] for model in models])
        # These are the usual scores, in both models, of the tenth of the words that the adapted one finds rarest.
        self.rare_scores = np.median(scores[:, np.argsort(scores[0])[: len(own_keys) // 10 + 1]], 1).tolist()
        written_keys, said_keys = self._preferred_readings(models[0], _readings(text, written_words))
        free_keys = _keys([*free, ""], text.language)
        spellings = np.concatenate([own_keys, written_keys, free_keys[free_keys != b""]])
        nodes_by_depth, keys = self._grow(spellings)
        ends = nodes_by_depth.max(0)
        own_ends, written_ends, free_ends = np.split(ends, np.cumsum([len(own_keys), len(written_keys)]))
        words, below = np.full((2, said_keys.shape[1], len(keys)), -1), np.zeros((2, len(keys)))
        on_the_way = nodes_by_depth[:, : len(own_keys)]
        is_above = (on_the_way > ROOT) & (on_the_way != own_ends)
        for side, model in enumerate(models):
            words[side, 0, own_ends] = ids = model.find(own_keys)
            words[side][:, written_ends] = np.where(said_keys != b"", model.find(said_keys), -1).T
            shares = np.broadcast_to(np.exp(model.unigrams[ids].astype(float)), on_the_way.shape)
            below[side] = np.bincount(on_the_way[is_above], shares[is_above], len(keys))
        is_unknown = words[0, 0] < 0
        is_unknown[np.append(free_ends, [ROOT, NUMBER])] = False
        device = adapted.unigrams.device
        self._keys, self.words, self.is_unknown = (to_device(array, device) for array in (keys, words, is_unknown))
        self.below = to_device(below.astype(np.float32), device).log()
        self.language = text.language

    @staticmethod
    def _preferred_readings(model: _Words, readings: dict[str, list[str]]) -> tuple[np.ndarray, np.ndarray]:
        """Keep the readings whose words the model has, and finds likelier than the written form as a word.

        Return the written forms [N], and their spoken words [N, places].
        """
        rows = [[*words, *[""] * (_LONGEST_READING - len(words))] for words in readings.values()]
        said = _keys([word for row in rows for word in row] or [""] * _LONGEST_READING, model.language)
        said, written = said.reshape(-1, _LONGEST_READING), _keys(list(readings) or [""], model.language)
        said_ids, written_ids = model.find(said), model.find(written)
        is_likelier = (written_ids == UNK) | (model.unigrams[said_ids[:, 0]] > model.unigrams[written_ids])
        is_kept = ((said_ids != UNK) | (said == b"")).all(1) & is_likelier & (written != b"") & (said[:, 0] != b"")
        return written[is_kept], said[is_kept]

    @staticmethod
    def _grow(spellings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each spelling's node at each depth, or 0 beyond its end, and the sorted key of each node."""
        table = spellings.view(np.uint8).reshape(len(spellings), spellings.itemsize)
        nodes, size = np.zeros(table.T.shape, np.int64), NUMBER + 1
        keys: list[np.ndarray] = [np.arange(-size, 0)]
        for depth, column in enumerate(table.T):
            longer = np.flatnonzero(column)
            parents = nodes[depth - 1, longer] if depth else np.zeros(len(longer), np.int64)
            distinct, child = np.unique(parents * _SYMBOLS + column[longer], return_inverse=True)
            nodes[depth, longer] = size + child
            keys.append(distinct)
            size += len(distinct)
        return nodes, np.concatenate(keys)

    def knows(self, words: Sequence[str]) -> np.ndarray:
        """Tell whether the adapted model has each word."""
        return np.isin(_keys([*words, ""], self.language)[:-1], self._known)

    def step(self, nodes: Tensor, symbols: Tensor) -> tuple[Tensor, Tensor]:
        """Return the nodes [N] after `symbols` [N], and whether those have ended a word.

        An apostrophe with which no word goes on ends one too, so that quotation marks and possessives do no harm.
        """
        keys = torch.add(symbols, nodes, alpha=_SYMBOLS)
        children = torch.searchsorted(self._keys, keys).clamp_(max=len(self._keys) - 1)
        on_tree = take(self._keys, children) == keys
        separates = (symbols == SEPARATOR) | ((symbols == ord("'")) & (~on_tree | (nodes == ROOT)))
        is_number = (nodes == NUMBER) | ((symbols >= ord("0")) & (symbols <= ord("9")))
        following = torch.where(on_tree, children, UNKNOWN + is_number).masked_fill_(separates, ROOT)
        return torch.where(symbols == 0, nodes, following), separates & (nodes != ROOT)
