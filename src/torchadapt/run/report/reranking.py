"""These sections show what a reranker learnt, and which transcripts it changed."""

from rapidfuzz.distance import Levenshtein

from ...metrics.error_rate import Unit, split_units
from .blocks import Change, MarkedText, Row, Section, Table
from .finished_run import Fields, FinishedRun


def features_section(run: FinishedRun) -> Section:
    """List the n-gram features with the largest weights of either sign."""
    weights = [(feature["text"], feature["weight"]) for feature in run.highlights.get("features", ())]
    scale = max((abs(weight) for _, weight in weights), default=0)
    for title, sign, style in (("Favoured", 1, "good"), ("Penalised", -1, "bad")):
        if rows := [Row([ngram, f"{weight:+.3g}"], weight, style) for ngram, weight in weights if sign * weight > 0]:
            yield Table(["n-gram", "weight"], rows, title, scale=scale)


def mark_errors(hypothesis: str, reference: str, unit: Unit) -> MarkedText:
    """Cut the hypothesis into right and wrong pieces. A caret stands where it lacks a part of the reference."""
    units, pieces = split_units(hypothesis, unit), []
    separator = " " if unit == "word" else ""
    for edit in Levenshtein.opcodes(split_units(reference, unit), units):
        piece = separator.join(units[edit.dest_start : edit.dest_end]) or "‸"
        pieces += [(piece, edit.tag != "equal"), (separator, False)]
    return pieces[:-1]


def changes_section(changes: Fields, cause: str, split: str, labels: tuple[str, str]) -> Section:
    """Count the utterances that `cause` changed, and show some of them. `labels` name them before and after."""
    summary = (
        f"{cause} changed {changes['changed']:,} of {changes['utterances']:,} {split} "
        f"utterances: {changes['better']:,} for the better and {changes['worse']:,} for the worse."
    )
    yield f"{summary} Errors are marked." if changes["examples"] else summary
    for example in changes["examples"]:
        (errors_before, errors_after), reference = example["errors"], example["reference"]
        lines = [
            ("reference", [(reference, False)]),
            (labels[0], mark_errors(example["before"], reference, changes["unit"])),
            (labels[1], mark_errors(example["after"], reference, changes["unit"])),
        ]
        style = "good" if errors_after < errors_before else "bad" if errors_after > errors_before else ""
        yield Change(f"{example['id']}: errors {errors_before} → {errors_after}", style, lines)


def hypotheses_section(run: FinishedRun) -> Section:
    """Show how a reranker changed the best hypotheses."""
    if changes := run.highlights.get("hypotheses"):
        yield from changes_section(changes, "Reranking", run.highlighted_split, ("first pass", "reranked"))
