"""Strings go through the text settings here and stay strings, as error rates need them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from .settings import TextSettings


def normalised(texts: Sequence[str], settings: TextSettings) -> list[str]:
    """Return the tokens of each text, with spaces between them."""
    data = "".join(text.replace("\n", " ") + "\n" for text in texts).encode(errors="replace")
    if not data or (not settings.respells and (settings.verbatim or data.isascii())):
        return list(texts)
    lines = settings.split(data)
    tokens = np.array(lines.words.to_pylist(), object)[lines.ids].tolist()
    return [" ".join(tokens[start:end]) for start, end in pairwise([0, *lines.ends.tolist()])]
