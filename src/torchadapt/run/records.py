"""The framing of TensorBoard's event files.

TensorBoard's own writer imports every cloud storage client that is installed, which takes longer than a small run.
"""

import struct
from functools import cache

_CASTAGNOLI = 0x82F63B78


@cache
def _table() -> list[int]:
    table = list(range(256))
    for _ in range(8):
        table = [value >> 1 ^ _CASTAGNOLI * (value & 1) for value in table]
    return table


def _checksum(data: bytes) -> bytes:
    """CRC-32C, rotated and offset as the format asks."""
    table, value = _table(), 0xFFFFFFFF
    for byte in data:
        value = table[(value ^ byte) & 0xFF] ^ value >> 8
    value ^= 0xFFFFFFFF
    return struct.pack("<I", ((value >> 15 | value << 17) + 0xA282EAD8) & 0xFFFFFFFF)


def framed(data: bytes) -> bytes:
    length = struct.pack("<Q", len(data))
    return length + _checksum(length) + data + _checksum(data)
