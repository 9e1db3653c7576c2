"""This module aligns letters with phones by EM. Each letter takes the next few phones, or none.

A letter with its phones is a graphone. All alignments of an entry have one graphone for each letter, so EM has no
leaning towards long graphones, and needs no penalty against them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
import torch
from torch import Tensor

from ..tensors.ops import take, to_device, to_numpy, unique
from ..text.split import offsets
from .dictionary import Phones

ROUNDS = 8
_COVERED = 0.98  # A letter may take as many phones as this share of the entries needs, and at least two.
_WIDEST = 8
_IMPOSSIBLE = -1e6
_LEAST_COUNT = 1e-12


@dataclass(frozen=True)
class Alignment:
    """`graphones` pairs letters with phones. Aligned entry e consists of those at `ids[bounds[e] : bounds[e + 1]]`."""

    graphones: list[tuple[str, Phones]]
    ids: np.ndarray
    bounds: np.ndarray


def _numbered(symbols: Sequence[str]) -> tuple[list[str], np.ndarray]:
    """Return the distinct symbols, and the number of each of `symbols` among them."""
    numbers = {symbol: number for number, symbol in enumerate(dict.fromkeys(symbols))}
    return list(numbers), np.fromiter(map(numbers.__getitem__, symbols), np.int64, len(symbols))


def _runs(phones: Sequence[str], width: int) -> tuple[list[Phones], np.ndarray]:
    """Return the distinct runs of up to `width` phones, and [k, t] the number of the run of k that ends before t."""
    names, ids = _numbered(phones)
    runs: list[Phones] = [()]
    numbers = np.zeros((width + 1, len(ids) + 1), np.int64)
    for size in range(1, width + 1):
        keys, places = np.unique(numbers[size - 1, :-1] * len(names) + ids, return_inverse=True)
        numbers[size, 1:] = places + len(runs)
        runs += [(*runs[key // len(names)], names[key % len(names)]) for key in keys.tolist()]
    return runs, numbers


def _posteriors(scores: Tensor, best_only: bool = False) -> Tensor:
    """Return the share of an entry's alignments that pass through each cell, or 1 along its best alignment.

    `scores` [letters, k, phones + 1, entries] is the log probability that a letter takes the k phones before a place.
    """
    letters, sizes, places, entries = scores.shape
    forward = scores.new_full((sizes - 1 + places, entries), _IMPOSSIBLE)  # The rows before place 0 stay impossible.
    forward[sizes - 1] = 0
    shares = torch.zeros_like(scores)
    for letter in range(letters):
        arriving = torch.stack([forward[sizes - 1 - size :][:places] for size in range(sizes)]) + scores[letter]
        if best_only:
            total, best = arriving.max(0)
            shares[letter].scatter_(0, best.unsqueeze(0), 1.0)
        else:
            peak = arriving.amax(0)
            weights = (arriving - peak).clamp_(min=-30).exp_()  # Smaller numbers are slow, and change nothing.
            mass = weights.sum(0)
            total, shares[letter] = peak + mass.log(), weights / mass
        forward[sizes - 1 :] = total
    reached = scores.new_zeros(places, entries)
    reached[-1] = 1
    for letter in reversed(range(letters)):
        shares[letter] *= reached
        reached = torch.zeros_like(reached)
        for size in range(min(sizes, places)):
            reached[: places - size] += shares[letter, size, size:]
        reached.masked_fill_(reached < _LEAST_COUNT, 0)
    return shares


def _looked_up(values: Tensor, cells: Tensor) -> Tensor:
    return take(values, cells.view(-1)).view(cells.shape)


def align(entries: Sequence[tuple[str, Sequence[str]]], device: torch.device) -> Alignment:
    """Align each word with its phones. Entries with far more phones than letters, as `w` has, are left out."""
    nothing = Alignment([], np.zeros(0, np.int64), np.zeros(1, np.int64))
    if not entries:
        return nothing
    lengths = np.array([(len(word), len(phones)) for word, phones in entries], np.int64)
    needed = -(-lengths[:, 1] // lengths[:, 0])
    width = int(np.clip(np.quantile(needed, _COVERED, method="higher"), 2, _WIDEST))
    letters, letter_ids = _numbered("".join(word for word, _ in entries))
    runs, run_ids = _runs(list(chain.from_iterable(phones for _, phones in entries)), width)
    letter_starts, phone_starts = offsets(lengths[:, 0]), offsets(lengths[:, 1])

    # Entries with the same numbers of letters and of phones form a table, whose cells each name a graphone.
    tables = []
    for letter_count, phone_count in np.unique(lengths[needed <= width], axis=0).tolist():
        rows = np.flatnonzero((lengths[:, 0] == letter_count) & (lengths[:, 1] == phone_count))
        group_letters = letter_ids[letter_starts[rows] + np.arange(letter_count)[:, None]]
        group_runs = run_ids[:, phone_starts[rows] + np.arange(phone_count + 1)[:, None]]
        cell_keys = group_letters[:, None, None] * len(runs) + group_runs
        table_keys, cells = unique(to_device(cell_keys.ravel(), device), return_inverse=True)
        tables.append((table_keys, cells.int().view(cell_keys.shape)))
    if not tables:
        return nothing
    keys = unique(torch.cat([table_keys for table_keys, _ in tables]))
    cells_by_table = [_looked_up(torch.searchsorted(keys, table_keys).int(), cells) for table_keys, cells in tables]
    del tables

    # At first, a letter most likely takes one phone.
    run_sizes = to_device(np.array([len(run) for run in runs], np.float32), device)
    log_probs = -(take(run_sizes, keys % len(runs)) - 1).abs()
    for _ in range(ROUNDS):
        counts = torch.full_like(log_probs, _LEAST_COUNT)
        for cells in cells_by_table:
            counts.index_add_(0, cells.view(-1), _posteriors(_looked_up(log_probs, cells)).view(-1))
        log_probs = (counts / counts.sum()).log()

    paths = [(cells * _posteriors(_looked_up(log_probs, cells), True).int()).sum((1, 2)).T for cells in cells_by_table]
    used, ids = unique(torch.cat([path.reshape(-1) for path in paths]), return_inverse=True)
    graphones = [(letters[key // len(runs)], runs[key % len(runs)]) for key in take(keys, used).tolist()]
    sizes = np.concatenate([np.full(*path.shape) for path in paths])
    return Alignment(graphones, to_numpy(ids), offsets(sizes))
