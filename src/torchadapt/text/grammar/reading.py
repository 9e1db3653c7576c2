"""Grammars become a corpus here, which is as large as it must be to show all that they allow, within a limit."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ...base.errors import InputError, log
from ..batch import Batch
from ..head import Head
from .drawing import LONGEST_SENTENCE, Drawer, TooLong
from .endings import drop_void_options, require_endings
from .linking import Library
from .nodes import Choice

ENOUGH_WORDS = 50_000  # So many show the neighbours that a word can have, unless it is in a long list.
ENOUGH_REPEATS = 20  # A small grammar has shown all its sentences once they have come so often on average.
MOST_WORDS = 1_000_000  # No more are drawn in proportion.
MOST_ADDED_WORDS = 4_000_000  # This limits the sentences that are added for the options that are still unused.
DEPTHS = (10, 4, 2, 1, 0)  # Recursion goes to the first of these depths at which the sentences are not too long.
_FIRST_DRAW = 32
_FEW_UNUSED = 0.01  # Sentences for so few options, as a share of all sentences, hardly change the proportions.
_MANY_UNUSED = 0.25


def _size(sentences: list[str]) -> int:
    """Count the words, and an empty sentence as one."""
    return len(sentences) + sum(sentence.count(" ") for sentence in sentences)


def _drawn(drawer: Drawer, file: str) -> list[str]:
    """Draw in proportion until the corpus is large enough, and then add sentences for the unused options."""
    sentences = drawer.draw(_FIRST_DRAW)
    words = _size(sentences)
    while True:
        is_varied = words < ENOUGH_WORDS and len(sentences) < ENOUGH_REPEATS * len(set(sentences))
        room = (MOST_WORDS - words) * len(sentences) // words
        if room <= 0 or not (is_varied or drawer.num_unused > _FEW_UNUSED * len(sentences)):
            break
        more = drawer.draw(min(len(sentences) // 2, room))
        sentences += more
        words += _size(more)
    unused = drawer.num_unused
    if unused * words > MOST_ADDED_WORDS * len(sentences):
        message = f"its lists would take more than {MOST_WORDS + MOST_ADDED_WORDS:,} words to say. Shorten the longest."
        raise InputError.at(file, None, message)
    added = drawer.draw_unused()
    if len(added) > _MANY_UNUSED * len(sentences):
        log.warning(
            f"{file}: its lists are so long that {len(added):,} sentences were added to {len(sentences):,} to have "
            "each entry once. The other sentences get less than their share; weights can give it back."
        )
    return sentences + added


def sentences_of(library: Library, file: str, seed: int) -> list[str]:
    """Return the corpus of the library's public rules, which share it equally. `file` is named in messages."""
    if not library.sentence_rules:
        raise InputError.at(file, None, "has no public rule. Put `public` before each rule that is a whole sentence.")
    require_endings(library.rules)
    root = Choice(list(library.sentence_rules), [1] * len(library.sentence_rules))
    drop_void_options(root)
    if not root.options:
        raise InputError.at(file, None, "allows no sentence, since <VOID> or a weight of 0 bars every way. Open one.")
    for depth in DEPTHS:
        random = np.random.default_rng(seed)
        with suppress(TooLong, RecursionError):
            sentences = _drawn(Drawer(root, depth, random), file)
            return [sentences[place] for place in random.permutation(len(sentences)) if sentences[place]]
    message = f"its rules nest too deeply, or give sentences of over {LONGEST_SENTENCE:,} characters. Simplify them."
    raise InputError.at(file, None, message)


def read_grammars(head: Head) -> Iterator[Batch]:
    """Yield one corpus for all grammars of a source, at the first of them, so that no file swamps another."""
    if head.file is head.alike[0]:
        sentences = sentences_of(Library(head.alike), head.file.name, head.settings.seed)
        yield Batch.of_records(head.file.name, [(1, "\n".join(sentences), {})])
