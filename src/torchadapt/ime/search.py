"""This module finds the best word sequences for a reading under a back-off model.

A Viterbi pass over (position, model state) keeps the arcs within a beam, each with its loss against the best arc into
the same node. A path costs the best total plus its losses, and any end of a path can be completed without loss. So
growing paths backwards, and keeping the `size` with the least loss at each step, finds exactly the best of that graph.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import torch
from torch import Tensor

from ..base.errors import InputError
from ..ngram.backoff import BackoffModel
from ..tensors.ops import spans, take, to_device, to_numpy, true_rows, unique_consecutive
from ..text.split import column, offsets, strings
from ..text.vocabulary import EOS, UNK
from .automaton import COST_BITS, MAX_COST, UNIT, Automaton, packed
from .lexicon import Lexicon

BEAM = 6.0
MAX_ARCS = 1024  # At most this many lead into one position of one sentence, unless the beam is infinite.
BATCH_SENTENCES = 256
BATCH_CHARACTERS = 12_000
BATCH_PATH_STEPS = 1 << 21
_COARSE = 14  # A total drops this many bits to fit into int32, since MPS scatters no int64 minimum.
_FAR = 1 << 60


@dataclass(frozen=True)
class _Graph:
    """A graph holds arcs, sorted by `keys` [A], which packs the node that each leads to with its loss.

    An arc leaves the node `source` [A] with a `word` [A]. Arc 0 loops at the start, node 0. The arcs into position p
    end at `ends[p]`. Sentence b ends in node `finals[b]`, at best at the cost `totals[b]`.
    """

    keys: Tensor
    source: Tensor
    word: Tensor
    ends: np.ndarray
    finals: Tensor
    totals: Tensor


class _Viterbi:
    """This class makes the forward pass over one batch.

    A place is a position of one sentence, and its nodes differ in their model state. `first_node` and `node_counts`
    [positions, sentences] give the nodes of each place. `chain` [nodes, order] holds each node's state and its
    suffixes, and `cost` [nodes, order] the cost of reaching the node and backing off to each.
    """

    def __init__(self, automaton: Automaton, sentences: int, positions: int, beam: float) -> None:
        self.automaton, self.sentences = automaton, sentences
        self.capped = beam != float("inf")
        self.beam = min(round(min(beam, MAX_COST) * UNIT) + (1 << _COARSE), MAX_COST)
        self.sentence_numbers = torch.arange(sentences + 1, device=automaton.device)
        self.sentence_keys = self.sentence_numbers * automaton.state_count
        self.first_node = self.sentence_keys.new_zeros(positions, sentences)
        self.node_counts = torch.ones_like(self.first_node)
        self.nodes = 1
        self.chain, self.cost = automaton.chains(self.first_node.new_full((1,), automaton.start, dtype=torch.int32))

    def arcs(self, place: Tensor, sentence: Tensor, group: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor, Tensor]:
        """Find the arcs within the beam over the spans [S] that start at `place` and end at one position.

        Return each arc's source node, sentence, entry and excess over the floor [A], and the floor of each sentence,
        which is its least cost at this position, rounded down.
        """
        automaton = self.automaton
        node, span = spans(take(self.first_node.view(-1), place), take(self.node_counts.view(-1), place))
        sentence, group = take(sentence, span), take(group, span)
        # A pair is a span with a node where it starts. A link is a pair with one of the states in that node's chain.
        link_keys = torch.add(take(self.chain, node), group.unsqueeze(1), alpha=automaton.state_count).view(-1)
        cell = torch.searchsorted(automaton.cell_keys, link_keys).clamp_(max=len(automaton.cell_keys) - 1)
        link_cost = take(self.cost, node).view(-1)
        is_missing = take(automaton.cell_keys, cell) != link_keys
        least = (link_cost + take(automaton.cell_cost, cell)).masked_fill_(is_missing, _FAR).view(-1, automaton.order)
        coarse = (least.amin(1) >> _COARSE).int()
        floor = coarse.new_zeros(self.sentences).scatter_reduce_(0, sentence, coarse, "amin", include_self=False)
        floor = floor.long() << _COARSE
        slack = (take(floor + self.beam, sentence).unsqueeze(1) - least).view(-1)

        live_links = true_rows(slack >= 0)
        cell = take(cell, live_links)
        start = take(automaton.cell_start, cell)
        stop = torch.searchsorted(automaton.entry_keys, packed(cell, take(slack, live_links)), right=True)
        entry, live_link = spans(start, stop - start)
        link, pair = take(live_links, live_link), take(live_links // automaton.order, live_link)

        # Of the entries for one word after one node, the first is the longest n-gram, and only that one counts.
        sizes = take(automaton.group_sizes, group)
        ends = sizes.cumsum(0)
        slot = take(ends - sizes, pair).add_(take(automaton.rank, take(automaton.word, entry)))
        turn = live_link.int()
        longest = turn.new_empty(int(ends[-1])).scatter_reduce_(0, slot, turn, "amin", include_self=False)
        kept = true_rows(take(longest, slot) == turn)
        entry, link, pair = take(entry, kept), take(link, kept), take(pair, kept)
        sentence = take(sentence, pair)
        excess = take(link_cost, link).add_(take(automaton.cost, entry)).sub_(take(floor, sentence))
        return take(node, pair), sentence, entry, excess, floor

    def advance(self, position: int, incoming: Tensor, size: int) -> list[Tensor]:
        """Make the nodes of `position`, and return the keys, sources and words [A] of the arcs into them.

        `incoming` [3, S] holds the starting place, the sentence and the group of each span that ends here. If `size`
        asks for one path only, each node keeps just its best arc.
        """
        automaton = self.automaton
        source, sentence, entry, excess, floor = self.arcs(*incoming)
        if self.capped and len(entry) > MAX_ARCS and (kept := self._uncrowded(sentence, excess)) is not None:
            source, sentence, entry, excess = (take(values, kept) for values in (source, sentence, entry, excess))
        target = torch.add(take(automaton.target, entry), sentence, alpha=automaton.state_count)
        keys, rows = packed(target, excess).sort(stable=True)
        target, node, counts = unique_consecutive(keys >> COST_BITS, return_inverse=True, return_counts=True)
        heads = counts.cumsum(0).sub_(counts)
        best = take(rows, heads)

        bounds = torch.searchsorted(target, self.sentence_keys)
        self.first_node[position] = bounds[:-1] + self.nodes
        self.node_counts[position] = bounds.diff()
        states, cost = automaton.chains(take(automaton.target, take(entry, best)))
        cost += take(floor, take(sentence, best)).add_(take(excess, best)).unsqueeze(1)
        if size == 1:
            keys, rows = torch.arange(self.nodes, self.nodes + len(best), device=automaton.device) << COST_BITS, best
        else:
            keys = packed(node + self.nodes, keys - take(take(keys, heads), node))
        self._store(states, cost)
        return [keys, take(source, rows).int(), take(automaton.word, take(entry, rows))]

    def _uncrowded(self, sentence: Tensor, excess: Tensor) -> Tensor | None:
        """Return the best `MAX_ARCS` arcs of each sentence, or None if that is all of them. `sentence` is sorted."""
        counts = torch.searchsorted(sentence, self.sentence_numbers).diff()
        crowded = true_rows(take(counts > MAX_ARCS, sentence))
        if not len(crowded):
            return None
        crowded_sentence = take(sentence, crowded)
        rows = take(crowded, packed(crowded_sentence, take(excess, crowded)).argsort(stable=True))
        surplus = true_rows(crowded_sentence[MAX_ARCS:] == crowded_sentence[:-MAX_ARCS]) + MAX_ARCS
        return true_rows(torch.ones_like(sentence, dtype=torch.bool).index_fill_(0, take(rows, surplus), False))

    def _store(self, states: Tensor, cost: Tensor) -> None:
        """Append nodes with these chains of `states` and their `cost` [N, order], making room ahead as needed."""
        start, self.nodes = self.nodes, self.nodes + len(states)
        if self.nodes > len(self.cost):
            self.chain, self.cost = (
                torch.cat([old, old.new_empty(self.nodes, old.shape[1])]) for old in (self.chain, self.cost)
            )
        self.chain[start : self.nodes] = states
        self.cost[start : self.nodes] = cost


def _best_paths(graph: _Graph, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find the `size` best paths of each sentence.

    Return their arcs [P, steps], padded with arc 0, their costs [P], and how many each sentence has.
    """
    node, loss = graph.finals, torch.zeros_like(graph.finals)
    numbers = torch.arange(len(node) + 1, device=node.device)
    sentence, sentence_keys, counts = numbers[:-1], numbers << COST_BITS, torch.ones_like(node)
    limit = torch.full_like(node, _FAR)
    steps = []
    while bool(node.any()):
        node_keys = node.long() << COST_BITS
        start = torch.searchsorted(graph.keys, node_keys)
        slack = (take(limit, sentence) - loss).clamp_(max=MAX_COST)
        stop = torch.searchsorted(graph.keys, node_keys + slack, right=True)
        arc, parent = spans(start, (stop - start).clamp_(max=size))
        loss = take(loss - node_keys, parent).add_(take(graph.keys, arc))
        keys, rows = packed(take(sentence, parent), loss).sort(stable=True)
        bounds = torch.searchsorted(keys, sentence_keys)
        counts = bounds.diff().clamp_(max=size)
        kept, sentence = spans(bounds[:-1], counts)
        rows = take(rows, kept)
        arc, loss = take(arc, rows), take(loss, rows).clamp_(max=MAX_COST)
        node = take(graph.source, arc)
        limit = take(loss, counts.cumsum(0).sub_(1)).masked_fill_(counts < size, _FAR)
        steps.append((arc.int(), take(parent, rows).int()))
    path, columns = torch.arange(len(node), device=node.device), []
    for arc, parent in reversed(steps):
        columns.append(take(arc, path))
        path = take(parent, path)
    return to_numpy(torch.stack(columns, 1)), to_numpy(take(graph.totals, sentence) + loss), to_numpy(counts)


class Converter:
    """A converter turns readings into the `surface/reading` words of a model.

    It works with the model as it is when the converter is made.
    """

    def __init__(self, model: BackoffModel) -> None:
        self._words = model.vocabulary.array
        self._lexicon = Lexicon(model.vocabulary.words)
        self._automaton = Automaton(model, self._lexicon)

    @torch.inference_mode()
    def nbest(self, readings: Sequence[str], size: int, beam: float = BEAM) -> tuple[list[str], np.ndarray, np.ndarray]:
        """Return texts, their log10 scores with both sentence marks, and the bounds [U + 1] of each reading's list.

        A list has 1 to `size` distinct texts, best first. Spaces in a reading are word boundaries. Where the lexicon
        has no path, as few characters c as possible become the word `c/c`, which is scored as `<unk>`. A path is
        dropped where it is more than `beam`, in log10, behind the best one that ends at the same character.
        """
        if size < 1 or not beam >= 0:
            raise InputError(f"A search needs a size of at least 1 and a beam of at least 0, not {size} and {beam}.")
        pieces = [reading.split() for reading in readings]
        lengths = np.array([sum(map(len, reading)) for reading in pieces], np.int64)
        lists: list[list[str]] = [[] for _ in pieces]
        scores = [np.zeros(0)] * len(pieces)
        for batch in self._batches(lengths, size):
            batch_pieces = [pieces[number] for number in batch]
            graph = self._graph(batch_pieces, lengths[batch], size, beam)
            arcs, costs, counts = _best_paths(graph, size)
            texts = self._spell(graph, arcs, batch_pieces, counts)
            for number, (start, stop) in zip(batch, pairwise(offsets(counts).tolist()), strict=True):
                lists[number], scores[number] = texts[start:stop], costs[start:stop] / -UNIT
        bounds = offsets(np.array([len(texts) for texts in lists], np.int64))
        return list(chain.from_iterable(lists)), np.concatenate([np.zeros(0), *scores]), bounds

    def _batches(self, lengths: np.ndarray, size: int) -> Iterator[list[int]]:
        """Yield the numbers of the readings in batches of similar length, longest first."""
        order: list[int] = np.argsort(-lengths, kind="stable").tolist()
        max_characters = min(BATCH_CHARACTERS, BATCH_PATH_STEPS // size)
        max_sentences = min(BATCH_SENTENCES, (1 << (63 - COST_BITS)) // self._automaton.state_count)
        start = 0
        while start < len(order):
            stop = start + max(1, min(max_sentences, max_characters // (int(lengths[order[start]]) + 1)))
            yield order[start:stop]
            start = stop

    def _graph(self, pieces: list[list[str]], lengths: np.ndarray, size: int, beam: float) -> _Graph:
        """Run the forward pass over a batch of readings, each given as its `pieces` between spaces."""
        device, sentences, positions = self._automaton.device, len(pieces), int(lengths.max()) + 2
        lattices = [self._lexicon.lattice(reading) for reading in pieces]
        start, end, group = np.fromiter(chain.from_iterable(chain.from_iterable(lattices)), np.int64).reshape(-1, 3).T
        sentence = np.repeat(np.arange(sentences), [len(lattice) for lattice in lattices])
        spans_by_end = np.stack([start * sentences + sentence, sentence, group])[:, end.argsort(kind="stable")]
        counts = np.bincount(end).tolist()
        spans_into = to_device(np.ascontiguousarray(spans_by_end), device).split(counts, dim=1)

        viterbi = _Viterbi(self._automaton, sentences, positions, beam)
        zero = torch.zeros(1, dtype=torch.int32, device=device)
        arcs, arc_counts = [[zero.long(), zero, zero + EOS]], np.zeros(positions, np.int64)
        for position, count in enumerate(counts):
            if count:
                arcs.append(viterbi.advance(position, spans_into[position], size))
                arc_counts[position] = len(arcs[-1][0])
        finals = take(viterbi.first_node.view(-1), to_device((lengths + 1) * sentences + np.arange(sentences), device))
        totals = take(viterbi.cost, finals)[:, 0]
        del viterbi
        keys, source, word = (torch.cat(parts) for parts in zip(*arcs, strict=True))
        return _Graph(keys, source, word, arc_counts.cumsum() + 1, finals, totals)

    def _spell(self, graph: _Graph, arcs: np.ndarray, pieces: list[list[str]], counts: np.ndarray) -> list[str]:
        """Return the text of each path of `arcs` [P, steps], where an unknown character c is spelt `c/c`."""
        ids = to_numpy(take(graph.word, to_device(arcs.ravel(), graph.word.device))).reshape(arcs.shape)
        words = self._words
        path, step = np.nonzero(ids == UNK)
        if len(path):
            readings = ["".join(reading) for reading in pieces]
            starts = np.repeat(offsets(np.array([len(reading) for reading in readings]))[:-1], counts)
            positions = starts[path] + np.searchsorted(graph.ends, arcs[path, step], side="right") - 1
            distinct_positions, new_word = np.unique(positions, return_inverse=True)
            text = "".join(readings)
            ids[path, step] = len(words) + new_word
            new_words = [f"{text[position]}/{text[position]}" for position in distinct_positions.tolist()]
            words = pa.concat_arrays([words, strings(new_words)])
        is_word = ids != EOS
        lists = pa.LargeListArray.from_arrays(column(offsets(is_word.sum(1))), words.take(column(ids[is_word])))
        return pc.binary_join(lists, strings([" "])[0]).to_pylist()
