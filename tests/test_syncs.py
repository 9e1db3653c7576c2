"""A step of an optimiser waits for the device a few times, whatever the order, the components and the text."""

from functools import partial

import pytest
from accelerator import simulated
from steps import OPTIMISERS, SIZES, cost_of_a_step

import torchadapt as ta
from torchadapt.mixing import tuning

# (synchronisations, transfers), as in docs/results/speed.md
EXPECTED = {
    "linear": (1, 2),
    "count_merging": (1, 2),
    "gli": (1, 2),
    "ngram_weighting": (1, 2),
    "map": (1, 2),
    "fuzzy_map": (1, 2),
    "maxent": (3, 2),
    "maxent, classes": (3, 2),
    "maxent, Model M": (3, 2),
    "maxent, last step of a round": (7, 4),
    "maxent, target mix": (1, 2),
    "exchange clustering": (4, 0),
    "HMM-LDA": (2, 1),
    "reranker, dense weights": (1, 2),
    "perceptron": (1, 1),
    "boosting": (2, 0),
    "msr": (1, 1),
}
# A richer variant runs the same code at both sizes.
ONE_SIZE = {"linear", "count_merging", "gli", "map", "maxent", "maxent, classes"}
RUNS = [(name, size) for name in OPTIMISERS for size in SIZES if size == "large" or name not in ONE_SIZE]


@pytest.mark.parametrize(("name", "size"), RUNS)
def test_the_cost_of_a_step_is_a_constant(tmp_path, name, size):
    assert cost_of_a_step(name, size, tmp_path) == EXPECTED[name]


class Curves(ta.Observer):
    def __init__(self):
        self.points = {}

    def scalars(self, step, values):
        self.points |= {(step, name): value for name, value in values.items()}


def test_tuning_logs_the_same_parameters_as_on_the_cpu(task, monkeypatch):
    monkeypatch.setattr(tuning, "MAX_STEPS", 2)
    run = partial(ta.adapt, task.train, dev=task.dev, method="kn", order=2, options={"tune_discounts": True})
    ours, expected = Curves(), Curves()
    with simulated() as sim:
        run(device=sim.device, observer=ours)
    run(device="cpu", observer=expected)
    assert any(step > 0 and "discounts" in name for step, name in expected.points)
    assert ours.points == pytest.approx(expected.points, rel=1e-4)
