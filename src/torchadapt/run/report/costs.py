"""These sections say how large the model is, and how long it took to make."""

from .blocks import Row, Section, Table, format_number
from .finished_run import FinishedRun


def _format_bytes(size: int) -> str:
    power = min((len(str(size)) - 1) // 3, 3)
    return f"{size / 1000**power:.1f} {'kMG'[power - 1]}B" if power else f"{size} B"


def sizes_section(run: FinishedRun) -> Section:
    """Count the model's words and n-grams, and give the size of each file in the run's folder."""
    ngrams = run.metrics.get("ngrams", [])
    counts = {
        "vocabulary": run.metrics.get("vocabulary"),
        "new words": run.metrics.get("new_words"),
        **{f"{order}-grams": count for order, count in enumerate(ngrams, 1)},
        "all n-grams": sum(ngrams) if ngrams else None,
        "n-grams before pruning": run.parameters.get("pruned_from"),
        "n-gram features": run.parameters.get("ngram_features"),
    }
    if rows := [Row([name, format_number(count)]) for name, count in counts.items() if count is not None]:
        yield Table(["model", "count"], rows)
    if files := [file for file in sorted(run.folder.iterdir()) if file.is_file() and file.suffix != ".html"]:
        yield Table(["file", "size"], [Row([file.name, _format_bytes(file.stat().st_size)]) for file in files])


def time_section(run: FinishedRun) -> Section:
    """Give the seconds of each stage."""
    rows = [Row([stage, f"{seconds:,.2f}"], seconds) for stage, seconds in run.metrics["seconds"].items()]
    total = Row(["all stages", f"{sum(run.metrics['seconds'].values()):,.2f}"], style="emphasised")
    yield Table(["stage", "seconds"], [*rows, total])
