"""This module finds nested word classes by the exchange algorithm (Kneser and Ney 1993), a batch of words at a time.

Counts are integers and no sum of floats is scattered, so that a result repeats on an accelerator too. Inside this
module words are numbered by rank: `</s>`, `<s>`, one stand-in for all rare words, then the others by falling count.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from ..tensors.ops import take, true_rows, unique
from ..text.vocabulary import BOS, EOS

_RARE = 2  # This is the rank of the stand-in.
_FIXED = 3  # So many of the first ranks each keep a class to themselves.
_MIN_COUNT = 5  # A word seen less often would be placed by the accidents of its few bigrams.
_MAX_CONTEXTS = 300  # A finer level with more classes is fitted to the contexts of a coarser one.
_PASSES = 12
_SETTLED = 0.002  # This share of the tokens may still move in a last pass.
_GROWTH = 6  # A batch holds about one word for every so many more frequent ones.
_CELLS = 1 << 22  # In a batch, the neighbours times the candidate classes are at most so many.


@dataclass
class _Bigrams:
    """Each bigram type has two rows, one for either of its words. The rows are sorted by word.

    Attributes:
        word: This is the word [rows] that the row belongs to.
        side: This [rows] is 0 if the neighbour follows the word, and 1 if it precedes the word.
        neighbour: This is the other word [rows] of the bigram.
        count: This is how often the bigram [rows] occurs.
        starts: These are the first row of each word, and then the number of rows.
        totals: This is how often each word [words] occurs.
        repeats: This is how often each word [words] follows itself.
    """

    word: Tensor
    side: Tensor
    neighbour: Tensor
    count: Tensor
    starts: list[int]
    totals: Tensor
    repeats: Tensor


def _sums(values: Tensor, rows: Tensor, size: int) -> Tensor:
    """Add up `values` [N] by their `rows` [N], into a tensor [size] of the same type."""
    return values.new_zeros(size).index_add_(0, rows, values)


def _bigrams(ranks: Tensor, totals: Tensor) -> _Bigrams:
    """Count the bigrams within the sentences of `ranks` [T], whose words occur `totals` [words] times."""
    size = len(totals)
    keys = ranks if size * size < 2**31 else ranks.long()
    keys, count = unique(torch.add(keys[1:], keys[:-1], alpha=size), return_counts=True)
    first, second = keys.long() // size, keys.long() % size
    count = count.int().masked_fill(first == EOS, 0)
    word, rows = torch.cat([first, second]).sort(stable=True)
    return _Bigrams(
        word,
        (rows >= len(keys)).long(),
        take(torch.cat([second, first]), rows),
        take(count.repeat(2), rows),
        [0, *torch.bincount(word, minlength=size).cumsum(0).tolist()],
        totals,
        _sums(count * (first == second), first, size),
    )


def _gain(present: Tensor, added: Tensor) -> Tensor:
    """Return how much x log x grows from `present` to `present + added`, in a form that float32 does not cancel."""
    present, added = present.float(), added.float()
    return (added / present.clamp(min=1)).log1p_().mul_(present).addcmul_(added, (present + added).clamp_(min=1).log_())


class _Clustering:
    """This finds one level of classes, by moving each word among the children of its class in `parents` [words].

    Neighbours are told apart by their class in `contexts` [words]. Without `contexts` the clustering is `coupled`: it
    tells them apart by their current class, so that a word which moves also changes the contexts of its neighbours.

    Attributes:
        classes: This is the current class [words] of each word, among `size` classes.
        first_child: A word [words] may choose among `children` [words] classes, which are numbered on from this one.
        width: No parent has more children than this.
        table: These are the bigram counts by side, context and class, flattened.
        totals: This is how often each class [size] occurs.
    """

    def __init__(self, bigrams: _Bigrams, parents: Tensor, size: int, contexts: Tensor | None) -> None:
        self.bigrams = bigrams
        # The most frequent words each start a class. The rest, with at least the rarest of each parent, stay together.
        words = torch.arange(len(parents), device=parents.device)
        members = torch.bincount(parents)
        spare = torch.ones_like(parents).index_fill_(0, take(parents.argsort(stable=True), members.cumsum(0) - 1), 0)
        seeds = (spare > 0) & (spare.cumsum(0) <= size - len(members))
        names, self.classes = unique(parents * len(words) + words * seeds, return_inverse=True)
        children = torch.bincount(names // len(words))
        self.size, self.width = len(names), int(children.max())
        self.first_child, self.children = take(children.cumsum(0) - children, parents), take(children, parents)

        self.coupled = contexts is None
        # Coupled contexts are the same tensor as the classes, so that they follow the moves.
        self.contexts = self.classes if contexts is None else contexts
        self.context_size = int(self.contexts.max()) + 1
        cells = self._cell(bigrams.side, take(self.contexts, bigrams.neighbour), take(self.classes, bigrams.word))
        self.table = _sums(bigrams.count, cells, 2 * self.context_size * self.size)
        self.totals = _sums(bigrams.totals, self.classes, self.size)

    def _cell(self, side: Tensor | int, context: Tensor, word_class: Tensor) -> Tensor:
        return (side * self.context_size + context) * self.size + word_class

    def _counts(self, cells: Tensor) -> Tensor:
        return take(self.table, cells.flatten()).view(cells.shape)

    def _batches(self, turn: int) -> Iterator[slice]:
        """Yield the words in batches, which hold few frequent words or many rare ones.

        The cuts vary with `turn`, to part words that keep swapping.
        """
        starts, start = self.bigrams.starts, _FIXED
        while start < len(self.classes):
            stop = min(start + 1 + start // (_GROWTH + turn % 3), len(self.classes))
            while stop > start + 1 and (starts[stop] - starts[start]) * self.width > _CELLS:
                stop = (start + stop) // 2
            yield slice(start, stop)
            start = stop

    def _gains(self, words: slice, rows: slice) -> Tensor:
        """Return the log likelihood [words, width] if one of `words` alone moved to each child of its parent.

        The values of a word are right but for a constant. `rows` are the words' rows of the bigrams.
        """
        bigrams, device = self.bigrams, self.table.device
        current, first, totals = self.classes[words, None], self.first_child[words, None], bigrams.totals[words, None]
        columns, span = torch.arange(self.width, device=device), 2 * self.context_size
        candidates = (first + columns).clamp_(max=self.size - 1)
        home = first + columns == current

        # Add up each word's counts by side and context. `padded` lists the sums of each word, filled up with a dummy.
        word, neighbour, count = bigrams.word[rows], bigrams.neighbour[rows], bigrams.count[rows]
        if self.coupled:
            count = count * (word != neighbour)
        keys = (word - words.start) * span + bigrams.side[rows] * self.context_size + take(self.contexts, neighbour)
        keys, merged = unique(keys, return_inverse=True)
        count, word, context = _sums(count, merged, len(keys)), keys // span, keys % span
        lengths = _sums(torch.ones_like(word), word, len(current))[:, None]
        steps = torch.arange(int(lengths.max()), device=device)
        padded = (lengths.cumsum(0) - lengths + steps).masked_fill_(steps >= lengths, len(keys))

        # Many words add the same count to the same cells, so that each such term is worked out once.
        cells = len(self.table)
        terms = count.long() * cells + context * self.size + take(first[:, 0], word)
        terms, term = unique(torch.cat([terms, terms.new_zeros(1)]), return_inverse=True)
        present = self._counts(((terms % cells)[:, None] + columns).clamp_(max=cells - 1))
        gains = _gain(present, (terms // cells)[:, None])
        gains = take(gains, take(term, padded.flatten())).view(*padded.shape, -1).sum(1)

        # In its current class, a word's counts are taken out first.
        stay = _gain(self._counts(context * self.size + take(current[:, 0], word)) - count, count)
        stay = take(torch.cat([stay, stay.new_zeros(1)]), padded.flatten()).view(padded.shape).sum(1, keepdim=True)
        if self.coupled:
            place = context % self.context_size - take(first[:, 0], word)
            inside = (place >= 0) & (place < self.width)
            place = (word * 2 + context // self.context_size) * self.width + place * inside
            after, before = _sums(count * inside, place, 2 * home.numel()).view(-1, 2, self.width).unbind(1)
            repeats = bigrams.repeats[words, None]
            after_home, before_home = after.gather(1, current - first), before.gather(1, current - first)
            # The word is a context too, so it has left the cells between a candidate and its current class.
            for side, gone, added in ((0, before, after_home), (1, after, before_home)):
                present = self._counts(self._cell(side, current, candidates))
                gains += _gain(present - gone, added) - _gain(present, added)
            # Both its sides and its repeats meet in the cell on the diagonal.
            present, added = self._counts(self._cell(0, candidates, candidates)), after + before + repeats
            diagonal = _gain(present - added * home, added)
            diagonal -= _gain(present - after * home, after) + _gain(present - before * home, before)
            gains = torch.where(home, stay, gains) + diagonal
        else:
            gains = torch.where(home, stay, gains)
        gains -= 2 * _gain(self.totals[candidates] - totals * home, totals)
        gains += home * totals * 1e-4  # A tie, within rounding, is no reason to move.
        return gains.masked_fill_(columns >= self.children[words, None], -torch.inf)

    def _move(self, words: slice, rows: slice, targets: Tensor) -> None:
        """Put `words` into the classes `targets` [words], and bring the counts up to date."""
        bigrams, moved = self.bigrams, torch.zeros_like(self.classes, dtype=torch.bool)
        moved[words] = targets != self.classes[words]
        touched = true_rows(take(moved, bigrams.word[rows])) + rows.start
        if not len(touched):
            return
        word, side, neighbour, count = (
            take(values, touched) for values in (bigrams.word, bigrams.side, bigrams.neighbour, bigrams.count)
        )
        mirrored = count * ~take(moved, neighbour)  # A neighbour that moves too updates its side itself.

        def add_counts(sign: int) -> None:
            word_class, context = take(self.classes, word), take(self.contexts, neighbour)
            self.table.index_add_(0, self._cell(side, context, word_class), sign * count)
            if self.coupled:
                self.table.index_add_(0, self._cell(1 - side, word_class, context), sign * mirrored)
            self.totals.index_add_(0, self.classes[words], sign * bigrams.totals[words])

        add_counts(-1)
        self.classes[words] = targets
        add_counts(1)

    def sweep(self, turn: int) -> float:
        """Offer every word its best class, and return the share of the tokens that moved."""
        before, starts = self.classes.clone(), self.bigrams.starts
        for words in self._batches(turn):
            rows = slice(starts[words.start], starts[words.stop])
            self._move(words, rows, self.first_child[words] + self._gains(words, rows).argmax(1))
        return int((self.bigrams.totals * (before != self.classes)).sum()) / max(int(self.totals.sum()), 1)


def nested_classes(
    tokens: Tensor, vocabulary_size: int, sizes: Sequence[int], *, progress: Callable[[str], None] = lambda _: None
) -> list[Tensor]:
    """Return the class of every word, as int32 [V], for each of the rising `sizes`. A level divides the one before it.

    `tokens` [T] are sentences from `<s>` to `</s>`. Classes are numbered from 0 and none is empty. `</s>` is alone in
    class 0 and `<s>` in class 1, and words seen less than five times, if any, share class 2. A level has at most its
    size in classes, or four if that is more.
    """
    counts = torch.bincount(tokens, minlength=vocabulary_size).int()
    counts[EOS] = counts[BOS] = 0
    counts, order = counts.sort(descending=True, stable=True)
    frequent = int((counts >= _MIN_COUNT).sum())
    rank = torch.full_like(counts, _RARE)
    rank[order[:frequent]] = torch.arange(_FIXED, _FIXED + frequent, dtype=torch.int32, device=tokens.device)
    rank[EOS], rank[BOS] = EOS, BOS
    ranks = take(rank, tokens)
    bigrams = _bigrams(ranks, torch.bincount(ranks, minlength=_FIXED + frequent).int())

    classes = torch.arange(_FIXED + frequent, device=tokens.device).clamp_(max=_FIXED)
    contexts: Tensor | None = None
    levels = []
    for size in sizes:
        clustering = _Clustering(bigrams, classes, size, contexts if size > _MAX_CONTEXTS else None)
        has_choice = clustering.size < len(classes) and clustering.width > 1
        for turn in range(_PASSES if has_choice else 0):
            moved = clustering.sweep(turn)
            progress(f"{size:,} word classes, pass {turn + 1}: {moved:.1%} of the tokens moved")
            if moved < _SETTLED:
                break
        classes = unique(clustering.classes, return_inverse=True)[1]
        if clustering.coupled:
            contexts = classes
        levels.append(unique(take(classes, rank), return_inverse=True)[1].int())
    return levels
