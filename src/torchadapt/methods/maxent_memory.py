"""The memory that max-ent training needs is estimated here. Unlike the mixtures, it holds all its features at once."""

from collections.abc import Sequence

from ..adaptation.count_cache import CountCache
from ..adaptation.dataset import Dataset
from ..adaptation.workspace import Workspace
from ..base.errors import InputError, log
from ..maxent.options import MaxentOptions
from ..ngram.cutoffs import survives
from ..ngram.table import NgramTable
from ..scale.columns import blocks_of
from ..scale.memory import LIBRARIES, shown

# These sizes were fitted to the peaks of the benchmark tasks.
_NGRAM_BYTES = 90
_FEATURE_BYTES = 370
_CLASS_FEATURE_BYTES = 170  # A feature takes this much more for each level of classes.
_DOUBT = 1.15  # An estimate may pass the free memory by this factor.


def _features(table: NgramTable, cutoffs: Sequence[int]) -> int:
    """Count the n-grams that pass the cut-offs."""
    total = table.index.size(1)
    for n, counts in list(enumerate(table["count"]))[2:]:
        surviving = (int(survives(counts[rows], cutoffs, n).sum()) for rows in blocks_of(counts))
        total += sum(surviving) if any(cutoffs) else len(counts)
    return total


def bytes_needed(dataset: Dataset, options: MaxentOptions, counts: CountCache) -> int:
    """Estimate the peak from the dataset's counts."""
    text_counts = [counts.text_counts(dataset, text) for text in dataset.texts]
    listed = sum(len(section.lines) for model in dataset.models for section in model.sections)
    ngrams = listed + sum(table.index.size(n) for table in text_counts for n in table.index.orders)
    features = listed + sum(_features(table, dataset.settings.cutoffs or []) for table in text_counts)
    levels = 0 if not options.classes else 1 if isinstance(options.classes, str) else len(options.class_sizes)
    return LIBRARIES + _NGRAM_BYTES * ngrams + (_FEATURE_BYTES + _CLASS_FEATURE_BYTES * levels) * features


def require_room(dataset: Dataset, options: MaxentOptions, workspace: Workspace) -> int:
    """State the need, and refuse to start if it is beyond the budget."""
    need, limit = bytes_needed(dataset, options, workspace.counts), workspace.budget.limit
    if need > limit * (1 if dataset.settings.memory else _DOUBT):
        room = (
            f"memory={dataset.settings.memory}"
            if dataset.settings.memory
            else f"the {shown(limit)} that are free (memory= overrides that)"
        )
        cutoffs = "higher cutoffs=" if any(dataset.settings.cutoffs or []) else "a cut-off such as cutoffs=[0,1,1]"
        raise InputError(
            f"method=maxent needs about {shown(need)}, more than {room}. Try {cutoffs}, or train on the selected.txt "
            "of method=selection. method=ngram_weighting works within any budget."
        )
    log.info(f"method=maxent needs about {shown(need)} of memory.")
    return need
