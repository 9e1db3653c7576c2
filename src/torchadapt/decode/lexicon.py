"""The lexicon follows the word that a hypothesis is spelling, and guesses that word's score before it ends."""

import math
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import compress

import numpy as np
import torch
from torch import Tensor

from ..tensors.ops import take, to_device, to_numpy
from ..text.vocabulary import EOS, MARKS, UNK
from .spelling import CLASSES, FIRST_CONTEXT, character_classes, spelling_scores

ROOT = 0
_LONGEST_WORD = 48
_IMPOSSIBLE = -90 * math.log(10)  # A word below this score stands for one of probability zero.
_ADDED_SCORE = -14.0  # This is the unigram score of a word that only a term has: that of a large model's rare words.


def _encoded(texts: Sequence[str], alphabet: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each text's places in the sorted `alphabet`, padded with -1, and whether it has only those characters."""
    codes = np.array([*texts, " "], str)[:-1]
    codes = codes.view(np.uint32).reshape(len(texts), codes.itemsize // 4)
    places = alphabet.searchsorted(codes)
    is_known = np.append(alphabet, 0)[places] == codes
    return np.where(codes > 0, places, -1), (is_known | (codes == 0)).all(1)


class Lexicon:
    """A node is a start of some word, in a tree of characters, or else the context of a word that is none of them.

    A hypothesis at a node has been given that node's look-ahead: the best unigram score among the words below it. Off
    the tree, it has been given the score of its spelling so far, less the cost of an unknown word. Punctuation with
    which no word goes on is passed over, so that "so." is still the word "so", while "a.m." is a word of its own.
    """

    def __init__(
        self, words: Sequence[str], unigrams: Tensor, spellings: Sequence[str], added: Iterable[str] = ()
    ) -> None:
        """`words` and the labels' `spellings` are in the same case. Of words spelt alike, the likeliest wins.

        The words `added` are in the tree too. Those that the model lacks are `<unk>` to it, with a fixed score.
        """
        alphabet = np.array(sorted(set(map(ord, "".join(spellings)))), np.uint32)
        scores, self._model_words = to_numpy(unigrams), len(words)
        if missing := set(added):
            missing.difference_update(compress(words, scores > _IMPOSSIBLE))
        words = [*words, *sorted(missing)]
        scores = np.append(scores, np.full(len(missing), _ADDED_SCORE, scores.dtype))
        characters, can_be_spelt = _encoded([word if len(word) <= _LONGEST_WORD else "" for word in words], alphabet)
        can_be_spelt &= (characters[:, 0] >= 0) & (scores > _IMPOSSIBLE) & (np.arange(len(words)) >= len(MARKS))
        ids = np.flatnonzero(can_be_spelt)
        self.spelt_share = float(np.exp(scores[ids]).sum() / np.exp(scores[len(MARKS) :]).sum().clip(1e-30))
        ids = ids[np.argsort(scores[ids], kind="stable")]
        self.word_ids = ids[ids < self._model_words]
        of_model = characters[self.word_ids]
        classes = character_classes(of_model[of_model >= 0], len(alphabet))
        spelling = spelling_scores(of_model, classes)
        self._alphabet_size, self._device = len(alphabet), unigrams.device
        self._grow_tree(ids, characters[ids], scores[ids], classes, spelling.numpy())
        self._spelling, self._classes = spelling.to(self._device), to_device(np.append(classes, UNK), self._device)
        self._label_characters = to_device(_encoded(spellings, alphabet)[0].T.copy(), self._device)
        marks = np.array([unicodedata.category(chr(code))[0] == "P" and chr(code) != "'" for code in alphabet])
        self._is_punctuation = to_device(marks, self._device) if marks.any() else None

    def _grow_tree(
        self, ids: np.ndarray, characters: np.ndarray, scores: np.ndarray, classes: np.ndarray, spelling: np.ndarray
    ) -> None:
        """Add the nodes one depth after another, which sorts their keys. The words come by rising score."""
        keys, contexts, spelt = [np.array([-1])], [np.array([FIRST_CONTEXT])], [np.zeros(1, np.float32)]
        lookahead, node_of_word, first_node = [np.zeros(1, np.float32)], np.zeros(len(characters), int), 0
        for column in characters.T:
            longer = np.flatnonzero(column >= 0)[::-1]
            distinct, best, child = np.unique(
                node_of_word[longer] * self._alphabet_size + column[longer], return_index=True, return_inverse=True
            )
            parent, character = np.divmod(distinct, max(self._alphabet_size, 1))
            arc = contexts[-1][parent - first_node] * CLASSES + classes[character]
            spelt.append(spelt[-1][parent - first_node] + spelling[arc])
            first_node += len(keys[-1])
            node_of_word[longer] = first_node + child
            keys.append(distinct)
            contexts.append(arc % CLASSES**2)
            lookahead.append(scores[longer[best]])
        self._tree_size = first_node + len(keys[-1])
        word, off_tree = np.full(self._tree_size + CLASSES**2, UNK), np.zeros(CLASSES**2, np.float32)
        word[node_of_word] = ids
        self._is_added = to_device(word >= self._model_words, self._device)
        word[word >= self._model_words] = UNK
        self._keys, self.word = to_device(np.concatenate(keys), self._device), to_device(word, self._device)
        self._context = to_device(np.concatenate([*contexts, np.arange(CLASSES**2)]), self._device)
        self._lookahead, self._spelt = (
            to_device(np.concatenate([*values, off_tree]), self._device) for values in (lookahead, spelt)
        )

    def _leaving_gains(self, unknown_cost: float) -> Tensor:
        """Return what a hypothesis gains [nodes] when its word turns out to be unknown."""
        gains = self._spelt - self._lookahead
        gains[: self._tree_size] -= unknown_cost
        return gains

    def closing_gains(self, unknown_cost: float) -> Tensor:
        """Return what ending the word at each node gains [nodes], apart from the model's score of `word` there."""
        as_unknown = self._leaving_gains(unknown_cost) + take(self._spelling, self._context * CLASSES + EOS)
        as_unknown = torch.where(self._is_added, _ADDED_SCORE - self._lookahead, as_unknown)
        return torch.where(self.word == UNK, as_unknown, -self._lookahead)

    def _walk(self, leaving: Tensor, nodes: Tensor, labels: Tensor) -> tuple[Tensor, Tensor]:
        gains = torch.zeros_like(nodes, dtype=leaving.dtype)
        for by_label in self._label_characters:
            characters = take(by_label, labels)
            keys = torch.add(characters, nodes, alpha=self._alphabet_size)
            children = torch.searchsorted(self._keys, keys).clamp_(max=self._tree_size - 1)
            on_tree, ended = take(self._keys, children) == keys, characters < 0
            if self._is_punctuation is not None:
                ended |= take(self._is_punctuation, characters.clamp(min=0)) & ~on_tree
            arcs = take(self._context, nodes) * CLASSES + take(self._classes, characters.clamp(min=0))
            gains += torch.where(
                on_tree,
                take(self._lookahead, children) - take(self._lookahead, nodes),
                take(leaving, nodes) + take(self._spelling, arcs),
            ).masked_fill_(ended, 0)
            nodes = torch.where(ended, nodes, torch.where(on_tree, children, self._tree_size + arcs % CLASSES**2))
        return nodes, gains

    def walker(self, unknown_cost: float) -> Callable[[Tensor, Tensor], tuple[Tensor, Tensor]]:
        """Return a function that spells `labels` [N] from `nodes` [N], and gives the new nodes and the gains [N]."""
        return partial(self._walk, self._leaving_gains(unknown_cost))
