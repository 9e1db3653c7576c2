"""The teacher's expected counts are found here, order by order, and each order gains the n-grams that matter most.

Only the histories are a sample. After each of them, the expectation over the next word is exact: the expected count of
an n-gram is the sum, over the teacher's parts, of its strength times the summed factors of the histories that end in
its context. A context is an n-gram without its last word.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from ..ngram.index import NgramIndex
from ..tensors.ops import narrow, segment_sum, take, true_rows, unique_consecutive, wide
from .candidates import Candidates
from .histories import Histories
from .rows import Best, Ranges, Rows, joined, picked
from .teacher import Part

_BLOCK_HISTORIES = 1 << 11  # The factors of so many histories are held at a time.
_BLOCK_ROWS = 1 << 18
_CANDIDATES = 12  # So many n-grams are looked at for each one that may be added.
_LEAST_GAIN = 1e-9  # A new n-gram must be worth so many nats for each token of text.


@dataclass(frozen=True)
class Expected:
    """These are a teacher's expectations on the rows of `index`. All lists are indexed by order.

    `visits` is the weight of the histories that end in each context. `counts` is how often each n-gram is the longest
    that the index has for a word after them. `alone` is the teacher's probability of the n-gram without more history.
    """

    index: NgramIndex
    visits: list[Tensor]
    counts: list[Tensor]
    alone: list[Tensor]


@dataclass(frozen=True)
class _Block:
    """A block holds some contexts of one order: their `rows` [B] in the index, and their `words` [B, n - 1].

    For each part, `alone` has the factors [B, classes] of the contexts as such, and `summed` those of their histories.
    """

    rows: Tensor
    words: Tensor
    alone: list[Tensor]
    summed: list[Tensor]


def _dot(factors: Sequence[Tensor], strengths: Sequence[Tensor]) -> Tensor:
    """Add up the products [N] of each part's factors [N] and strengths [N]."""
    total = factors[0] * strengths[0]
    for factor, strength in zip(factors[1:], strengths[1:], strict=True):
        total.addcmul_(factor, strength)
    return total


def _divided(work: Tensor) -> Sequence[Tensor]:
    """Divide the contexts that have any `work` [contexts], a number of n-grams, into one or more blocks."""
    busy = true_rows(work > 0)
    block_of = (take(work, busy) + _BLOCK_ROWS // _BLOCK_HISTORIES).cumsum(0) // _BLOCK_ROWS
    return busy.split(unique_consecutive(block_of, return_counts=True)[1].tolist() or [0])


class _Counter:
    """A counter builds `expected` from the unigrams up. All rows of the `plain` index stay.

    It keeps two things about the last order so far. `new_rows` says where the plain index's rows now lie. `below` has
    each part's strengths, and under `student` those that would match the teacher beside the plain model's factors.
    """

    def __init__(self, parts: Sequence[Part], plain: NgramIndex, histories: Histories) -> None:
        self.parts, self.plain, self.histories = parts, plain, histories
        self.index = NgramIndex(plain.vocabulary_size, plain.device)
        unit = torch.ones(1, device=plain.device)
        self.expected = Expected(self.index, [], [unit], [unit])
        self.strength_names = [f"strength {place}" for place in range(len(parts))]
        self.new_rows, self.below = plain.word[0], dict.fromkeys(self.strength_names, unit)

    def _summed_factors(self, places: Tensor, owner: Tensor, totals: list[Tensor]) -> list[Tensor]:
        """Add each part's factors of the histories at `places` [N] to its `totals` [B, classes], by `owner` [N]."""
        for some, their_owner in zip(places.split(_BLOCK_HISTORIES), owner.split(_BLOCK_HISTORIES), strict=True):
            words, weights = take(self.histories.words, some), take(self.histories.weights, some)[:, None]
            for part, total in zip(self.parts, totals, strict=True):
                total.index_add_(0, their_owner, part.factors(words).mul_(weights))
        return totals

    def _of_words(self, factors: Sequence[Tensor], owner: Tensor, words: Tensor) -> list[Tensor]:
        """Return each part's factor [N] for the class of each of `words` [N] after its `owner` [N]."""
        owner = owner.int()
        return [
            take(values.view(-1), take(part.classes, words).add(owner, alpha=values.shape[1]))
            for part, values in zip(self.parts, factors, strict=True)
        ]

    def _strengths_below(self, suffix: Tensor) -> list[Tensor]:
        return [take(self.below[name], suffix) for name in self.strength_names]

    def _measured(self, block: _Block, owner: Tensor, words: Tensor, suffix: Tensor) -> Rows:
        """Find the columns of the n-grams that are `words` [N] after their `owner` [N] among the block's contexts.

        `taken` is what each n-gram takes away from the count of its `suffix` [N].
        """
        shorter, factors = self._strengths_below(suffix), self._of_words(block.summed, owner, words)
        own = [
            part.strengths(block.words, owner, words, lower) for part, lower in zip(self.parts, shorter, strict=True)
        ]
        rows = {
            "history": take(block.rows, owner).int(),
            "word": words,
            "suffix": suffix,
            "count": _dot(factors, own),
            "taken": _dot(factors, shorter),
            "alone": _dot(self._of_words(block.alone, owner, words), own),
        }
        if block.words.shape[1] + 1 < self.plain.order:
            rows |= dict(zip(self.strength_names, own, strict=True)) | {"student": rows["count"] / factors[0]}
        return rows

    def _new_ngrams(self, block: _Block, candidates: Candidates, least_gain: float) -> Rows:
        """Measure the block's candidates that the plain index lacks and that gain more than `least_gain`.

        The gain is the relative entropy, in nats, between the count that the teacher wants and what backing off gives.
        """
        owner, words, suffix = candidates.of(block.rows)
        wanted = _dot(self._of_words(block.summed, owner, words), self._strengths_below(suffix))
        given = take(block.summed[0][:, 0], owner).mul_(take(self.below["student"], suffix))
        gains = (wanted / given).log_().sub_(1).mul_(wanted).add_(given)
        good = true_rows(gains > least_gain)
        plain_contexts = take(self.plain.lookup(block.words), take(owner, good))
        good = take(good, true_rows(self.plain.find(block.words.shape[1] + 1, plain_contexts, take(words, good)) < 0))
        return self._measured(block, *(take(values, good) for values in (owner, words, suffix))) | {
            "gain": take(gains, good)
        }

    def _rows(self, n: int, room: int, progress: Callable[[str], None]) -> Rows:
        """Measure the plain n-grams of order n, and after them at most `room` new ones."""
        index, plain, histories, size = self.index, self.plain, self.histories, self.index.size(n - 1)
        context_of, by_context = index.lookup(histories.words[:, plain.order - n :]).sort(stable=True)
        visits = segment_sum(take(histories.weights, by_context), context_of + 1, size + 1)[1:]
        listed, sampled = Ranges.of(take(self.new_rows, plain.history[n]), size), Ranges.of(context_of, size)
        plain_suffix, candidates, work = take(self.new_rows, plain.suffix(n)), None, listed.lengths
        if room:
            probabilities = self.below["count"] / take(self.expected.visits[-1], index.history[n - 1])
            candidates = Candidates(index, visits, probabilities, _CANDIDATES * room)
            work = work + candidates.ranges.lengths
        self.expected.visits.append(visits)
        kept, best, totals = [], Best(room, _LEAST_GAIN * float(histories.weights.sum())), []
        for rows in _divided(work + (visits > 0) if n == 2 else work):
            progress(f"order {n}, {int(rows[:1].sum()) / max(size, 1):.0%}")
            words = index.ngrams(n - 1, rows) if n > 1 else index.word[0].new_zeros(1, 0)
            alone = [part.factors(pad(words, (plain.order - n, 0), value=-1)) for part in self.parts]
            if n in (1, plain.order):  # At the top order, a context is a whole history. Unigrams are counted below.
                summed = [factors * take(visits, rows)[:, None] for factors in alone]
            else:
                places, owner = sampled.within(rows)
                summed = self._summed_factors(take(by_context, places), owner, list(map(torch.zeros_like, alone)))
            block, (places, owner) = _Block(rows, words, alone, summed), listed.within(rows)
            kept.append(self._measured(block, owner, take(plain.word[n], places), take(plain_suffix, places)))
            if candidates:
                best.offer(self._new_ngrams(block, candidates, best.threshold))
            if n == 2:
                totals.append([wide(factors).sum(0) for factors in summed])
        if n == 2:  # Every history ends in a word, so these sums count the unigrams without a pass of their own.
            factors = [narrow(torch.stack(sums).sum(0), visits)[None] for sums in zip(*totals, strict=True)]
            of_words = self._of_words(factors, index.history[1], index.word[1])
            self.expected.counts[1] = _dot(of_words, self._strengths_below(index.word[1]))
        return joined([*kept, best.rows()] if candidates else kept)

    def add_order(self, n: int, room: int, progress: Callable[[str], None]) -> int:
        """Count the plain n-grams of order n, and at most `room` new ones. Return the number of those."""
        index, counts, rows = self.index, self.expected.counts, self._rows(n, room, progress)
        places = index.key(rows["history"], rows["word"]).argsort()
        self.below = rows = picked(rows, places)
        self.new_rows = true_rows(places < self.plain.size(n)).int()
        if n > 1:
            index.append(rows["history"], rows["word"], rows["suffix"])
            counts[-1] = counts[-1] - segment_sum(rows.pop("taken"), rows["suffix"], index.size(n - 1))
        counts.append(rows["count"])
        self.expected.alone.append(rows["alone"])
        return len(places) - self.plain.size(n)


def expected_counts(
    parts: Sequence[Part], plain: NgramIndex, histories: Histories, room: int, progress: Callable[[str], None]
) -> Expected:
    """Return the expectations of the teacher's `parts` on the n-grams of `plain`, and on at most `room` more.

    The orders above 1 share the room equally, and what one of them has no use for passes to those above it.
    """
    counter = _Counter(parts, plain, histories)
    counter.add_order(1, 0, progress)
    for n in plain.orders[1:]:
        room -= counter.add_order(n, room // (plain.order - n + 1), progress)
    return counter.expected
