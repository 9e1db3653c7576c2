"""These sections lead the report of a run that was measured on speech."""

from ..speech_figures import speech_error_rates, speech_remarks, speech_splits, speech_title
from .blocks import Row, Section, Table, format_percent
from .finished_run import FinishedRun
from .reranking import changes_section


def word_errors_section(run: FinishedRun) -> Section:
    """Compare the errors of the recogniser alone, with the background, and with the model."""
    if splits := speech_splits(run.metrics):
        *others, (label, rates) = speech_error_rates(run.metrics).items()
        rows = [Row([name, *map(format_percent, values)], values[-1]) for name, values in others]
        rows.append(Row([label, *map(format_percent, rates)], rates[-1], "emphasised"))
        yield Table([speech_title(run.metrics), *splits.values()], rows)
        yield from speech_remarks(run.metrics)


def mended_section(run: FinishedRun) -> Section:
    """List the words that the model most often mends, and those that it most often breaks."""
    highlights = run.highlights.get("speech", {})
    by_title = {title: highlights[title] for title in ("mended", "broken") if highlights.get(title)}
    scale = max((word["count"] for words in by_title.values() for word in words), default=0)
    for title, words in by_title.items():
        style = "good" if title == "mended" else "bad"
        rows = [Row([word["text"], f"{word['said']:,}", f"{word['count']:,}"], word["count"], style) for word in words]
        yield Table([highlights["hypotheses"]["unit"], "said", title], rows, f"Most often {title}", scale=scale)
    if by_title:
        yield (
            f"In speech.{highlights['split']}, a word is mended where the recogniser alone has it wrong and the model "
            "has it right. The reverse breaks it."
        )


def transcripts_section(run: FinishedRun) -> Section:
    """Show some transcripts of the recogniser alone beside those with the model."""
    if highlights := run.highlights.get("speech"):
        yield from changes_section(highlights["hypotheses"], "The model", highlights["split"], ("alone", "with model"))
