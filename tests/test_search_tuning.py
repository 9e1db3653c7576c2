"""The tuner of a search's weights is tried on made-up errors, whose true optimum is known."""

from importlib import resources

import numpy as np
import pytest
import yaml

from torchadapt.adaptation.search_keys import SEARCH_KEYS
from torchadapt.speech.tuning import MAX_SEARCHES, Step
from torchadapt.speech.tuning import tune as tune_in_rounds

DEFAULTS = {"weight": 1.0, "bonus": 0.0, "cost": 10.0}
STEPS = {"weight": Step(0.4, lowest=0.0), "bonus": Step(1.0), "cost": Step(4.0)}


def tune(errors_of, defaults, steps):
    return tune_in_rounds(lambda points: list(map(errors_of, points)), defaults, steps)


def bowl(best_weight, calls, utterances=3000):
    """Each utterance is wrong if its own difficulty is below a rate that rises with the distance from the optimum."""
    difficulty = np.random.default_rng(0).random(utterances)

    def errors_of(keys):
        calls.append(keys)
        return difficulty < 0.1 + 0.2 * (keys["weight"] - best_weight) ** 2 + 0.02 * keys["bonus"] ** 2

    return errors_of


def test_clear_evidence_moves_a_key_beyond_the_first_grid_and_leaves_the_others():
    calls = []
    tuning = tune(bowl(1.8, calls), DEFAULTS, STEPS)
    assert abs(tuning.keys["weight"] - 1.8) < 0.2
    assert (tuning.keys["bonus"], tuning.keys["cost"]) == (0, 10)
    assert tuning.searches == len(calls) <= MAX_SEARCHES
    assert tuning.errors == bowl(1.8, [])(tuning.keys).sum() < tuning.default_errors


def test_the_points_around_the_best_are_asked_for_together():
    rounds = []
    tune_in_rounds(lambda points: rounds.append(len(points)) or [np.ones(5)] * len(points), DEFAULTS, STEPS)
    assert rounds == [1 + 6 + 12]


def test_a_key_stays_within_its_range():
    calls = []
    tuning = tune(bowl(-1.0, calls), DEFAULTS | {"weight": 0.5}, STEPS)
    assert min(keys["weight"] for keys in calls) == 0 == tuning.keys["weight"]


def test_noise_moves_the_keys_far_less_than_to_the_best_point_tried():
    moved = []
    for seed in range(10):
        generator = np.random.default_rng(seed)
        keys = tune(lambda _, generator=generator: generator.random(200) < 0.05, DEFAULTS, STEPS).keys
        moved.append(sum(abs(keys[key] - DEFAULTS[key]) / STEPS[key].size for key in STEPS))
    assert np.mean(moved) < 0.5  # The best point tried is nearly always a step or two away.


def test_without_any_difference_the_defaults_stay():
    assert tune(lambda _: np.ones(5), DEFAULTS, STEPS).keys == DEFAULTS


def test_two_mended_errors_are_no_reason_to_move():
    def errors_of(keys):
        return np.arange(100) < (18 if keys["weight"] > 1 else 20)

    assert tune(errors_of, DEFAULTS, STEPS).keys == DEFAULTS


@pytest.mark.parametrize("command", ["train", "evaluate", "transcribe"])
def test_each_command_has_exactly_the_keys_of_the_search(command):
    config = yaml.safe_load(resources.files("torchadapt.conf").joinpath(f"{command}.yaml").read_text("utf-8"))
    assert config["search"] == dict.fromkeys(SEARCH_KEYS)
