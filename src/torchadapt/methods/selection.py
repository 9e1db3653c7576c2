"""Data selection by direct likelihood maximisation (Shinozaki and others, 2011), and its baselines."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from ..adaptation.inputs import Job
from ..base.errors import require
from ..selection.pool import Pool
from ..text.corpus import Corpus
from ..text.vocabulary import Vocabulary

if TYPE_CHECKING:
    from ..adaptation.result import Result


@dataclass(frozen=True)
class Options:
    criterion: Literal["dlms_clw", "dlms", "indirect", "moore_lewis", "random"]
    unit: int | Literal["document"]
    score: Literal["per_word", "raw"]
    fraction: float | None
    rounds: bool
    round_share: float
    add_domain: bool
    pool_baseline: bool | None


def run(job: Job, options: Options) -> "Result":
    require(job.corpora, "method=selection needs a pool of text to select from. Give corpora.files.")
    for source in job.sources:
        source.require_text("method=selection")
    job.require_tuning_text("method=selection")
    require(options.fraction is None or 0 < options.fraction <= 1, "method.fraction must be above 0 and at most 1.")
    require(options.unit == "document" or options.unit > 0, "method.unit must be a number of sentences, or document.")
    require(0 < options.round_share <= 0.95, "method.round_share must be above 0 and at most 0.95.")
    unit = None if options.unit == "document" else options.unit
    pool = Pool(job.corpora, job.settings.text, unit, job.observer, job.budget)

    def read() -> tuple[Corpus, Vocabulary, Corpus | None, Corpus | None]:
        train, dev, test = (
            source.read(job.settings.text) if source else None for source in (job.train, job.dev, job.test)
        )
        domain = train or dev
        assert domain
        vocabulary = Vocabulary.union([domain.words])
        pool.scan(vocabulary, [dev, test])
        return domain, vocabulary, dev, test

    texts = job.read(read)
    from .selection_search import Selector

    return Selector(job, options, pool, *texts).run()
