"""A hash table serves many lookups on the CPU, where a binary search waits for memory at every step."""

import numpy as np

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_STEP = 1 << 16  # With this many keys at a time, temporaries stay in the cache.


class HashedKeys:
    """This table finds the places of fewer than 2**31 distinct int64 `keys`.

    It uses linear probing, and all keys take each probe together.
    """

    def __init__(self, keys: np.ndarray) -> None:
        self._keys, bits = keys, (3 * len(keys)).bit_length()
        self._slots, self._shift = np.full(1 << bits, -1, np.int32), np.uint64(64 - bits)
        for start in range(0, len(keys), _STEP):
            slots = self._first_slots(keys[start : start + _STEP])
            rows = np.arange(start, start + len(slots), dtype=np.int32)
            while len(rows):
                taken = self._slots.take(slots)
                self._slots[slots] = np.where(taken < 0, rows, taken)
                lost = np.flatnonzero(self._slots.take(slots) != rows)
                rows, slots = rows.take(lost), self._next(slots.take(lost))

    def _first_slots(self, keys: np.ndarray) -> np.ndarray:
        hashes = keys.view(np.uint64) * _GOLDEN
        hashes >>= self._shift
        return hashes.view(np.int64)

    def _next(self, slots: np.ndarray) -> np.ndarray:
        return (slots + 1) & (len(self._slots) - 1)

    def _probe(self, queries: np.ndarray, slots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the row in each slot, and the places of the queries whose slot holds another key."""
        rows = self._slots.take(slots)
        return rows, np.flatnonzero((self._keys.take(rows) != queries) & (rows >= 0))

    def find(self, queries: np.ndarray) -> np.ndarray:
        """Return the place of each of `queries` [N] among the keys, or -1."""
        result = np.empty(len(queries), np.int32)
        for start in range(0, len(queries), _STEP):
            batch, found = queries[start : start + _STEP], result[start : start + _STEP]
            slots = self._first_slots(batch)
            found[:], pending = self._probe(batch, slots)
            slots = slots.take(pending)
            while len(pending):
                slots = self._next(slots)
                found[pending], again = self._probe(batch.take(pending), slots)
                pending, slots = pending.take(again), slots.take(again)
        return result
