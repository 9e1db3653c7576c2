"""How much memory training needs. Unlike the mixtures, it holds all its features at once."""

from collections.abc import Sequence

from ..adaptation.dataset import Task
from ..base.errors import InputError, log
from ..maxent.options import MaxentOptions
from ..ngram.arpa_read import Listing
from ..ngram.cutoffs import survives
from ..ngram.table import NgramTable
from ..scale.columns import blocks_of
from ..scale.memory import LIBRARIES, shown

# Fitted to the peaks of the benchmark tasks.
_NGRAM_BYTES = 90
_FEATURE_BYTES = 370
_CLASS_FEATURE_BYTES = 170  # more, for each level of classes
_DOUBT = 1.15  # how far an estimate may pass the free memory


def _features(table: NgramTable, cutoffs: Sequence[int]) -> int:
    total = table.index.size(1)
    for n, counts in list(enumerate(table["count"]))[2:]:
        surviving = (int(survives(counts[rows], cutoffs, n).sum()) for rows in blocks_of(counts))
        total += sum(surviving) if any(cutoffs) else len(counts)
    return total


def bytes_needed(task: Task, spec: MaxentOptions) -> int:
    """An estimate of the peak, from the task's counts."""
    tables = list(map(task.counts, task.texts))
    listed = sum(len(own.lines) for model in task.components if isinstance(model, Listing) for own in model.sections)
    ngrams = listed + sum(table.index.size(n) for table in tables for n in table.index.orders)
    features = listed + sum(_features(table, task.settings.cutoffs or []) for table in tables)
    levels = 0 if not spec.classes else 1 if isinstance(spec.classes, str) else len(spec.class_sizes)
    return LIBRARIES + _NGRAM_BYTES * ngrams + (_FEATURE_BYTES + _CLASS_FEATURE_BYTES * levels) * features


def require_room(task: Task, spec: MaxentOptions) -> int:
    """State the need, and refuse to start if it is beyond the budget."""
    need, limit = bytes_needed(task, spec), task.budget.limit
    if need > limit * (1 if task.settings.memory else _DOUBT):
        room = (
            f"memory={task.settings.memory}"
            if task.settings.memory
            else f"the {shown(limit)} that are free (memory= overrides that)"
        )
        cutoffs = "higher cutoffs=" if any(task.settings.cutoffs or []) else "a cut-off such as cutoffs=[0,1,1]"
        raise InputError(
            f"method=maxent needs about {shown(need)}, more than {room}. Try {cutoffs}, or train on the selected.txt "
            "of method=selection. method=ngram_weighting works within any budget."
        )
    log.info(f"method=maxent needs about {shown(need)} of memory.")
    return need
