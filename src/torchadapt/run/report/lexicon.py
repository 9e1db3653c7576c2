"""This section shows what the run added to the pronunciation dictionary."""

from ...base.results import LEXICON, NEW_PRONUNCIATIONS, UNPRONOUNCED
from .blocks import Row, Section, Table
from .finished_run import FinishedRun


def lexicon_section(run: FinishedRun) -> Section:
    """List the least sure of the new pronunciations, and the first words that got none."""
    if not (counts := run.metrics.get("lexicon")):
        return
    shown = run.highlights["lexicon"]
    yield f"{LEXICON} has the dictionary's {counts['words']:,} words, and {counts['added']:,} more."
    if shown["least_sure"]:
        yield f"{NEW_PRONUNCIATIONS} lists the new entries. Of those, {counts['spelt']:,} are spelt letter by letter."
        yield Table(["word", "confidence", "origin", "phones"], list(map(Row, shown["least_sure"])), "Least sure")
    if shown["unpronounced"]:
        yield f"{UNPRONOUNCED} lists {counts['unpronounced']:,} words that got no entry, and cannot be recognised."
        yield Table(["word", "reason"], list(map(Row, shown["unpronounced"])), "Not pronounced")
