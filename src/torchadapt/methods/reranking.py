"""What the three rerankers share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from ..adaptation.inputs import Job
from ..base.errors import require
from ..rerank.lists import NbestLists
from ..rerank.read import read_nbest, require_references

if TYPE_CHECKING:
    from ..adaptation.result import Result


@dataclass(frozen=True)
class RerankOptions:
    trains_on_lists = True

    ngrams: int
    unit: Literal["word", "character", "letter"] | None
    first_pass: Literal["background", "linear"]
    characters: bool | None
    nbest_format: str | None
    acoustic_scale: float | None
    train_references: str | None
    dev_references: str | None
    test_references: str | None


def _read_lists(job: Job, options: RerankOptions) -> dict[str, NbestLists]:
    lists = {}
    for name in ("train", "dev", "test"):
        if source := getattr(job, name):
            references = getattr(options, f"{name}_references")
            lists[name] = read_nbest(source, references, options.nbest_format, options.acoustic_scale)
            require_references(lists[name])
    return lists


def run_reranker(job: Job, options: RerankOptions, trainer: Callable[..., Any]) -> "Result":
    """`trainer` is a `rerank.train.Trainer`."""
    is_ime = job.settings.task == "ime"
    require(job.train, "A reranker needs domain.train: N-best lists or, with task=ime, surface/reading text.")
    job.refuse_pruning("a reranker")
    require(1 <= options.ngrams <= 8, "method.ngrams must be from 1 to 8.")
    require(is_ime or options.first_pass == "background", "method.first_pass needs task=ime: a recogniser's is given.")
    if is_ime:
        require(job.corpora, "task=ime builds its first pass from corpora.files. Give surface/reading text there.")
        job.sources[-1].require_text("domain.train")
        task = job.task
        from .conversion import ime_material

        adapted = options.first_pass == "linear"
        material = ime_material(task, adapted, adapted if options.characters is None else options.characters)
    else:
        lists, components = job.read(lambda: (_read_lists(job, options), list(map(job.component, job.corpora))))
        from .reranking_training import Material, feature_models

        with job.stage("estimate"):
            material = Material(lists, feature_models(job, components), [source.name for source in job.corpora])
    from .reranking_training import adapt_reranker

    return adapt_reranker(job, options, material, trainer)
