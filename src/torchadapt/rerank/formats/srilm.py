"""This module reads SRILM's three formats, which all have one file for each utterance."""

import math
import re
from collections.abc import Iterator

from ...base.errors import log
from ...text.source import Source
from ...text.stream import TextFile
from .lines import WHOLE_NUMBER, filled_lines, finite_number, plain_name, unexpected
from .utterance import Utterance

ACOUSTIC_SCALE = 1 / 8
NATS_PER_BYTELOG = 1024 * math.log(1.0001)
HEADERS = ("NBestList1.0", "NBestList2.0")

_STATE_NAME = re.compile(r"-[0-9]$")


def _timed_words(fields: list[str], file: TextFile, line: int) -> list[str]:
    """Return the words of a hypothesis in `NBestList2.0`, without its phones and states.

    A unit within the time of the word before it is a phone or a state. An end time is that of the last frame, which
    belongs to the word. A state's times may be wrong, so a state is also known by its name.
    """
    words, word_start, word_end = [], math.inf, -math.inf
    for index in range(0, len(fields), 11):
        unit = fields[index : index + 11]
        if len(unit) < 11 or [unit[1], *unit[2::2]] != ["(", "st:", "et:", "g:", "a:", ")"]:
            raise unexpected(file, line, "`word ( st: 0.1 et: 0.4 g: -5 a: -70 )`", " ".join(unit))
        start, end = finite_number(unit[3], file.name, line), finite_number(unit[5], file.name, line)
        if not (word_start <= start <= word_end and end <= word_end) and not _STATE_NAME.search(unit[0]):
            words.append(unit[0])
            word_start, word_end = start, end
    return words


def read_srilm(source: Source, acoustic_scale: float | None) -> Iterator[Utterance]:
    """Read each file as the list of the utterance that it is named after. Scores become natural logarithms.

    Under one of the `HEADERS`, a line has a total score in bytelogs. Without one, it has two scores in log10.
    """
    scale = ACOUSTIC_SCALE if acoustic_scale is None else acoustic_scale
    if not any(file.first_line for file in source.files):
        return
    warn_of_unused_scale = acoustic_scale is not None
    for file in source.files:
        utterance = Utterance(re.sub(r"(?<=.)\.(nbest|score|txt)$", "", plain_name(file)), file.name, None)
        header = None
        for index, (line, text) in enumerate(filled_lines(file)):
            if index == 0 and text.strip() in HEADERS:
                header = text.strip()
                continue
            if header:
                total, closed, rest = text.strip().partition(")")
                if not closed or not total.startswith("("):
                    raise unexpected(file, line, "`(score) words`", text)
                score = NATS_PER_BYTELOG * finite_number(total[1:], file.name, line)
                words = rest.split() if header == "NBestList1.0" else _timed_words(rest.split(), file, line)
            else:
                fields = text.split()
                if len(fields) < 3 or not WHOLE_NUMBER.fullmatch(fields[2]):
                    raise unexpected(file, line, "an acoustic score, an LM score, a word count and the words", text)
                acoustic, language = (finite_number(field, file.name, line) for field in fields[:2])
                score, words = math.log(10) * (scale * acoustic + language), fields[3:]
            utterance.add(" ".join(word for word in words if word != "-pau-"), score, file.name, line)
        if header and warn_of_unused_scale:
            log.warning("%s: acoustic_scale has no effect, since %s gives a total score.", file.name, header)
            warn_of_unused_scale = False
        yield utterance
