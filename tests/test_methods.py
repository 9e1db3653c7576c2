"""What every method must do."""

import pytest
import torch
from cases import CASES, evaluate_case, figures_of, run_case
from helpers import assert_normalised, assert_same_figures, exported

import torchadapt as ta
from torchadapt.text.source import Source


@pytest.mark.parametrize("name", CASES)
def test_the_saved_model_is_normalised_and_has_the_reported_figures(task, tmp_path, name):
    result = run_case(name, task)
    ta.save(result.model, tmp_path / "model.safetensors")
    figures = evaluate_case(name, task, ta.load(tmp_path / "model.safetensors"))
    assert figures == pytest.approx(result.metrics["test"])
    if isinstance(result.model, ta.LanguageModel):
        sums = (10 ** result.model.next_word(["", "w0", "w1 w0", "w3 never-seen", "w0 w0 w2"]).double()).sum(1)
        assert sums.tolist() == pytest.approx([1] * 5, abs=1e-4)
        states = result.model.start(2)
        for token in result.model.token_ids(result.model.vocabulary.words[4:7]):
            states, following = result.model.step(states, token.repeat(2))
        tokens = torch.tensor([1, 4, 5, 6, 3], dtype=torch.int32)
        assert following[:, 3].tolist() == pytest.approx([float(result.model(tokens)[-1])] * 2, abs=1e-4)
    if isinstance(result.model, ta.BackoffModel):
        model = exported(result.model, tmp_path)
        assert_normalised(model)
        text = Source(task.test).read(result.model.text).to_sentences()
        assert_same_figures(result.metrics["test"], model.evaluate(text))


@pytest.mark.parametrize("name", CASES)
def test_the_block_size_changes_nothing(task, monkeypatch, name):
    expected = figures_of(run_case(name, task))
    monkeypatch.setattr("torchadapt.scale.columns.BLOCK_ROWS", 700)
    assert figures_of(run_case(name, task)) == pytest.approx(expected, rel=5e-3)
