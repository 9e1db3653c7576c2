"""This module keeps tables of counts in the cache."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import pad

from ..scale.cache import Cache
from ..scale.columns import Spilled, entry_of, loaded
from ..scale.memory import Budget
from ..scale.spool import Region
from .index import NgramIndex
from .merge import columns_of
from .table import NgramTable


def _store(cache: Cache, key: str, table: NgramTable) -> None:
    """Put the table into the cache. Above order 1, the top order's adjusted counts are its raw ones, kept once."""
    index = table.index
    tensors = {f"{name}.{n}": values for name, by_order in table.columns.items() for n, values in enumerate(by_order)}
    tensors |= {f"{name}.{n}": values for n in index.orders[1:] for name, values in columns_of(index, n).items()}
    if index.order > 1:
        del tensors[f"adjusted.{index.order}"]
    about = {"columns": list(table.columns), "tallies": table.tallies}
    cache.put("counts", key, about, {name: entry_of(values) for name, values in tensors.items()})


def _restored(name: str, about: dict, arrays: dict[str, Region], index: NgramIndex) -> NgramTable:
    """Rebuild a table from its cache entry, filling the empty `index`.

    Words that only other sources have come last in a vocabulary, so the unigrams are cut or padded to fit it.
    """
    tensors: dict[str, Tensor] = {}
    for key, region in arrays.items():
        values: Tensor = Spilled(region, index.device)
        if key.endswith((".0", ".1")):
            values = pad(loaded(values), (0, index.vocabulary_size - len(values) if key.endswith(".1") else 0))
        elif index.budget.has_room(values.nbytes):
            index.budget.hold(values := loaded(values), values.nbytes)
        tensors[key] = values
    order = len(about["tallies"]) - 1
    tensors.setdefault(f"adjusted.{order}", tensors[f"count.{order}"])
    for n in range(2, order + 1):
        index.append(tensors[f"history.{n}"], tensors[f"word.{n}"], tensors.get(f"suffix.{n}"))
    columns = {column: [tensors[f"{column}.{n}"] for n in range(order + 1)] for column in about["columns"]}
    return NgramTable(name, index, columns, about["tallies"])


def cached_table(
    cache: Cache, key: str, name: str, size: int, device: torch.device, budget: Budget, count: Callable[[], NgramTable]
) -> NgramTable:
    """Return the table kept under `key`, over a vocabulary of `size` words. If there is none, `count` makes it."""
    if found := cache.get("counts", key):
        return _restored(name, *found, NgramIndex(size, device, budget))
    table = count()
    _store(cache, key, table)
    return table
