"""This module reads the N-best lists of Moses."""

from collections.abc import Iterator

from ...text.source import Source
from .lines import WHOLE_NUMBER, filled_lines, finite_number, unexpected
from .utterance import Utterance


def read_moses(source: Source) -> Iterator[Utterance]:
    """Read lines of `number ||| text ||| features ||| score`. Neighbours with the same number form one list."""
    for file in source.files:
        utterance = None
        for line, text in filled_lines(file):
            fields = text.split("|||")
            if len(fields) < 4 or not WHOLE_NUMBER.fullmatch(fields[0].strip()):
                raise unexpected(file, line, "`number ||| text ||| features ||| score`", text)
            key = str(int(fields[0].strip()))
            if utterance is None or utterance.id != key:
                if utterance:
                    yield utterance
                utterance = Utterance(key, file.name, line)
            utterance.add(fields[1], finite_number(fields[3].strip(), file.name, line), file.name, line)
        if utterance:
            yield utterance
