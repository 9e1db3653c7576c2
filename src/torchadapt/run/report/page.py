"""This module puts the report's sections in order, and renders them."""

from collections.abc import Callable
from pathlib import Path

import jinja2

from .blocks import Section
from .command import command_section
from .costs import sizes_section, time_section
from .finetuning import finetuning_section
from .finished_run import FinishedRun
from .lexicon import lexicon_section
from .prepared import prepared_section
from .reranking import features_section, hypotheses_section
from .scores import candidates_section, headline, result_section, subheading
from .speech import mended_section, terms_section, transcripts_section, word_errors_section
from .tuning import selection_section, sources_section, tuning_section
from .words import gains_section, oov_section

SECTIONS: dict[str, Callable[[FinishedRun], Section]] = {
    "Errors on speech": word_errors_section,
    "Terms": terms_section,
    "Words mended and broken": mended_section,
    "Transcripts side by side": transcripts_section,
    "Result": result_section,
    "Fine-tuning": finetuning_section,
    "Candidates": candidates_section,
    "Selection": selection_section,
    "What each source contributed": sources_section,
    "Tuning": tuning_section,
    "What gained and lost most": gains_section,
    "Strongest features": features_section,
    "Changed hypotheses": hypotheses_section,
    "Commonest OOV words": oov_section,
    "Pronunciations": lexicon_section,
    "The text, before and after": prepared_section,
    "Sizes": sizes_section,
    "Time": time_section,
    "Repeat this run": command_section,
}
_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    trim_blocks=True,
    undefined=jinja2.StrictUndefined,
    optimized=False,
)


def write_report(run: FinishedRun) -> None:
    """Write `report.html` into the run's folder."""
    page = _TEMPLATES.get_template("page.html.jinja").render(
        version=run.metrics["version"],
        method=run.metrics["method"],
        warnings=run.metrics.get("warnings", []),
        headline=headline(run),
        subheading=subheading(run),
        sections={title: list(section(run)) for title, section in SECTIONS.items()},
    )
    (run.folder / "report.html").write_bytes(page.encode("utf-8", "backslashreplace"))
