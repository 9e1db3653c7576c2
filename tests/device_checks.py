"""What must hold on every device. `place` is a context manager that gives the device and lasts while it is used."""

import pytest
import torch
from cases import evaluate_case, figures_of, run_case

import torchadapt as ta

SENTENCES = ["w0 w1 w2 unheard-of w3", "", "w5"]
_on_the_cpu = {}


def check_same_result_as_on_the_cpu(name, task, folder, place):
    with place as device:
        result = run_case(name, task, device=device)
        assert all(values.device == device for values in result.model.buffers())
        assert result.metrics["device"] == str(device)
        ta.save(result.model, folder / "model.safetensors")
        if isinstance(result.model, ta.BackoffModel):
            ta.save(result.model, folder / "model.arpa")
    if name not in _on_the_cpu:
        _on_the_cpu[name] = figures_of(run_case(name, task, device="cpu"))
    assert figures_of(result) == pytest.approx(_on_the_cpu[name], rel=5e-3)
    figures = evaluate_case(name, task, ta.load(folder / "model.safetensors", "cpu"))
    assert {key: figures[key] for key in figures_of(result)} == pytest.approx(figures_of(result), rel=1e-4)


def check_loading_and_scoring(model, path, place):
    ta.save(model, path)
    with place as device:
        loaded = ta.load(path, device)
        scores, following = loaded.score(SENTENCES), loaded.next_word(SENTENCES)
        assert scores.device == following.device == device
        assert torch.allclose(scores.cpu(), model.score(SENTENCES), atol=1e-4)
        assert torch.allclose(following.cpu(), model.next_word(SENTENCES), atol=1e-4)
