"""Interpolated modified Kneser-Ney on all text, pooled."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..job import Job
from ..text.corpus import Corpus

if TYPE_CHECKING:
    from ..pipeline import Result


@dataclass(frozen=True)
class Options:
    pass


def run(job: Job, options: Options) -> "Result":
    for source in job.sources:
        source.require_text("method=kn (method=linear takes models)")
    task = job.task
    from ..mixing.components import Components
    from ..mixing.mixture import Mixture
    from ..ngram.kneser_ney import KneserNey, note_fallback
    from ..outcome import Outcome
    from ..pipeline import conclude

    if len(task.components) == 1:
        table = task.tables[0]
    else:
        table = task.table(Corpus.concatenate("the pooled text", [c for c in task.components if isinstance(c, Corpus)]))
        note_fallback(table)
    with task.stage("estimate"):
        model = Mixture([KneserNey()]).to(task.device).model(Components([table], task.vocabulary), job.settings.text)
    return conclude(task, Outcome(model, is_linear=len(task.components) == 1))
