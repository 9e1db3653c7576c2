"""Max-ent models under a hierarchical prior (Alumäe and Kurimo, 2010)."""

from functools import partial
from typing import TYPE_CHECKING

from ..adaptation.inputs import Job
from ..base.errors import require
from ..maxent.graph import Graph, domain_names
from ..maxent.options import MaxentOptions
from ..text.source import find_files

if TYPE_CHECKING:
    from ..adaptation.result import Result

Options = MaxentOptions


def run(job: Job, options: MaxentOptions) -> "Result":
    if job.train:
        job.train.require_text("domain.train of method=maxent")
    names = domain_names([source.name for source in job.corpora if source.kind == "text"], job.train is not None)
    require(names, "method=maxent needs some text to train on. Give domain.train.")
    if options.classes:
        job.refuse_pruning("a model with classes")
    Graph.of(names, options.parents)
    for source in job.corpora if options.classes or options.domains == "interpolated" else ():
        source.require_text("method=maxent with classes or interpolated domains")
    if isinstance(options.classes, str):
        find_files(options.classes)
    task = job.task
    import numpy as np

    from ..adaptation.fitted import Outcome
    from ..adaptation.result import conclude
    from ..maxent.classes import write_classes
    from ..metrics.perplexity import Perplexity
    from ..tensors.ops import to_numpy
    from .maxent_domains import adapt_maxent
    from .maxent_memory import require_room

    counted = list(map(task.counts, task.texts))  # held, so that nothing is counted twice
    need = require_room(task, options)
    adapted = adapt_maxent(task, options, names)
    outcome = Outcome(adapted.model, adapted.parameters | {"estimated_bytes": need}, with_pooled=True)
    if adapted.tuned is not adapted.model:
        dev = task.splits[0].dev
        outcome.held_out = Perplexity.of(adapted.tuned(dev), dev)
        task = task.first_split()
    result = conclude(task, outcome)
    if adapted.classes:
        counts = sum(to_numpy(table["count"][1]) for table in counted)
        classes = [to_numpy(own) for own in adapted.classes]
        result.files["classes.txt"] = partial(write_classes, classes, task.vocabulary, np.asarray(counts))
    return result
