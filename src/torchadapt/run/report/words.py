"""These sections name the words that a language model predicts better than before, worse, or not at all."""

from .blocks import Row, Section, Table, Words
from .finished_run import Fields, FinishedRun


def _gain_table(by_direction: Fields, direction: str, noun: str) -> Table:
    """Tabulate what `gained` or what `lost`. The bars of both directions have the same scale."""
    scale = max(abs(gain["bits"]) for gains in by_direction.values() for gain in gains)
    style = "good" if direction == "gained" else "bad"
    rows = [
        Row([gain["text"], f"{gain['count']:,}", f"{gain['bits']:+,.1f}"], gain["bits"], style)
        for gain in by_direction[direction]
    ]
    return Table([noun, "count", "bits"], rows, f"{noun.capitalize()}s that {direction}", scale=scale)


def gains_section(run: FinishedRun) -> Section:
    """List the words and n-grams that gained and lost most against the background model."""
    tables = [
        _gain_table(run.highlights[key], direction, noun)
        for key, noun in (("words", "word"), ("ngrams", "n-gram"))
        for direction in ("gained", "lost")
        if run.highlights.get(key, {}).get(direction)
    ]
    if new := run.highlights.get("new"):
        rows = [Row([word["text"], f"{word['count']:,}"], word["count"], "good") for word in new]
        tables.append(Table(["word", "count"], rows, "Words that the background lacks, and the model has"))
    if tables:
        yield from tables
        yield (
            f"Bits saved against the background model, summed over the {run.highlighted_split} text. "
            "Those of an n-gram are for its last word."
        )
        if run.highlights.get("text") == "held-out":
            unpruned = ", and before pruning" if "pruned_from" in run.parameters else ""
            yield f"That text is a part of domain.train, scored by the model as it is without that part{unpruned}."


def oov_section(run: FinishedRun) -> Section:
    """List the commonest words that the vocabulary lacks."""
    if commonest := run.highlights.get("oov"):
        yield Words([(word["text"], f"×{word['count']:,}") for word in commonest])
        yield (
            f"Different words of the {run.highlighted_split} text outside the vocabulary: "
            f"{run.highlights['oov_words']:,}."
        )
    elif "oov" in run.highlights:
        yield f"The vocabulary has every word of the {run.highlighted_split} text."
