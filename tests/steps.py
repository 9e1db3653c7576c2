"""What a step of each optimiser costs on the simulated accelerator, measured inside whole runs."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from unittest.mock import patch

from accelerator import simulated
from helpers import make_documents, sentences_of, write_nbest, write_text

import torchadapt as ta
from torchadapt.estimation import hmm_lda
from torchadapt.maxent import exchange, solver, target
from torchadapt.mixing import tuning
from torchadapt.mixing.fuzzy import FuzzyController
from torchadapt.rerank import boosting, features, msr, train
from torchadapt.tensors.lbfgs import Lbfgs

# Order, background corpora, and documents in each text.
SIZES = {"small": (2, 1, 2), "large": (3, 2, 6)}


@dataclass(frozen=True)
class Optimiser:
    """A run of `method`, in which a step lasts from one call of `owner.name` to the next, logging included."""

    method: str
    owner: object
    name: str
    options: dict = field(default_factory=dict)
    in_domain: bool = True
    after: tuple | None = None  # a function before whose first call no step counts
    round_steps: int | None = None  # shortens the rounds of max-ent


def _lbfgs(method, module, options=None, **more):
    return Optimiser(method, module, "Lbfgs", options or {}, **more)


OPTIMISERS = {
    "linear": _lbfgs("linear", tuning),
    "count_merging": _lbfgs("count_merging", tuning),
    "gli": _lbfgs("gli", tuning),
    "ngram_weighting": _lbfgs("ngram_weighting", tuning),
    "map": _lbfgs("map", tuning),
    "fuzzy_map": _lbfgs("fuzzy_map", tuning, after=(FuzzyController, "make_flat")),
    "maxent": _lbfgs("maxent", solver),
    "maxent, classes": _lbfgs("maxent", solver, {"classes": [8]}),
    "maxent, Model M": _lbfgs("maxent", solver, {"classes": [8], "class_history": True}),
    "maxent, last step of a round": _lbfgs("maxent", solver, round_steps=1),
    "maxent, target mix": _lbfgs("maxent", target, {"tune": False, "iterations": 1}, in_domain=False),
    "exchange clustering": Optimiser("maxent", exchange._Clustering, "_gains", {"classes": [8]}),
    "HMM-LDA": Optimiser("ngram_weighting", hmm_lda._Model, "learn", {"features": ["topic"]}),
    "reranker, dense weights": _lbfgs("perceptron", train),
    "perceptron": Optimiser("perceptron", features.Batch, "sparse_scores", {"batch_size": 8, "steps": [0.1]}),
    "boosting": Optimiser("boosting", boosting.Booster, "step"),
    "msr": Optimiser("msr", msr, "line_search"),
}


class _Enough(Exception):
    pass


def _sources(optimiser, size, folder):
    order, corpora, documents = SIZES[size]
    corpora += not optimiser.in_domain

    def text(name, seed, domain, lists=False):
        own = make_documents(seed, domain, documents, words=10 * documents)
        return write_nbest(folder / f"{name}.jsonl", sentences_of(own)) if lists else write_text(folder / name, own)

    lists = optimiser.method in ("perceptron", "boosting", "msr")
    return {
        "corpora": [text(f"corpus{k}", k, k) for k in range(corpora)],
        "train": text("train", 0, 9, lists) if optimiser.in_domain else None,
        "dev": text("dev", 1, 9, lists),
        "order": order,
    }


def _calling(before, function):
    def wrapper(*arguments):
        before(*arguments)
        return function(*arguments)

    return wrapper


def cost_of_a_step(name, size, folder):
    """The first (synchronisations, transfers) that two steps share. One whose line search backtracks costs more."""
    optimiser, marks, costs = OPTIMISERS[name], [], []
    sources, ready = _sources(optimiser, size, folder), [] if optimiser.after else [True]

    def mark(*_):
        if marks:
            costs.append((sim.syncs - marks[-1][0], sim.transfers - marks[-1][1]))
            if costs[-1] in costs[:-1]:
                raise _Enough
        if ready:
            marks.append((sim.syncs, sim.transfers))

    if optimiser.name == "Lbfgs":
        marked = type("Marked", (Lbfgs,), {"step": _calling(mark, Lbfgs.step)})
    else:
        marked = _calling(mark, getattr(optimiser.owner, optimiser.name))
    patches = [patch.object(optimiser.owner, optimiser.name, marked)]
    if optimiser.owner is not exchange._Clustering:  # unclustered classes serve as well, and sooner
        patches.append(patch.object(exchange, "_PASSES", 0))
    if optimiser.after:
        patches.append(patch.object(*optimiser.after, _calling(ready.append, getattr(*optimiser.after))))
    if steps := optimiser.round_steps:
        patches.append(patch.multiple(solver, ROUND_STEPS=steps, SEARCH_STEPS=steps))
    with simulated() as sim, ExitStack() as stack:
        for own in patches:
            stack.enter_context(own)
        try:
            ta.adapt(method=optimiser.method, options=optimiser.options, device=sim.device, **sources)
        except _Enough:
            return costs[-1]
    raise AssertionError(f"No two steps of {name} cost the same: {costs}")
