"""These sections lead the report of a run that was measured on speech."""

from ..speech_figures import (
    TERM_LISTS,
    fairest_terms,
    speech_error_rates,
    speech_remarks,
    speech_splits,
    speech_title,
    term_header,
    term_rows,
)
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


def terms_section(run: FinishedRun) -> Section:
    """Show how many of the terms that were said are right, and which go wrong most often."""
    key, terms = fairest_terms(run.metrics)
    if not terms:
        return
    alone, with_model = term_rows(terms, run.metrics["method"])
    rows = [Row(alone, terms["baseline_recall"]), Row(with_model, terms["recall"], "emphasised")]
    yield Table(term_header(terms, key), rows, scale=1)
    for field, title in TERM_LISTS.items():
        if rows := [Row([term, f"{count:,}"], count, "bad") for term, count in terms[field].items()]:
            yield Table(["term", "times"], rows, f"Most often {title}")
    if terms["most_missed"] or terms["most_false"]:
        yield (
            "In the run's terms.txt, add a way to say a term that is missed, and lower the weight of one that is "
            "written but not said."
        )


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
