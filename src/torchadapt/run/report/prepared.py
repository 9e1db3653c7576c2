"""This section shows what the text steps made of a few sentences."""

from .blocks import Change, Section
from .finished_run import FinishedRun


def prepared_section(run: FinishedRun) -> Section:
    """Show sentences of the domain's text as they were written and as they were counted."""
    examples = run.highlights.get("prepared", [])
    for example in examples:
        yield Change("", "", [("written", [(example["before"], False)]), ("counted", [(example["after"], False)])])
    if examples:
        yield "torchadapt prepare prints all of the text as it was counted."
    if forms := run.metrics.get("written_forms"):
        yield f"Words and names that transcripts write as the text does: {forms:,}, in written_forms.tsv."
    if words := run.metrics.get("unspellable_words"):
        yield f"Words that the recogniser cannot spell: {words:,}, in unspellable.tsv."
