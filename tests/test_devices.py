"""Every method on a simulated accelerator, with and without float64, and on real CUDA where there is one."""

from contextlib import contextmanager
from types import SimpleNamespace

import pytest
import torch
from accelerator import simulated
from cases import CASES, evaluate_case, figures_of, run_case
from helpers import make_documents, write_text

import torchadapt as ta
from torchadapt.methods import registry

SENTENCES = ["w0 w1 w2 unheard-of w3", "", "w5"]


@contextmanager
def accelerator(kind):
    if kind == "cuda":
        if not torch.cuda.is_available():
            pytest.skip("no CUDA device")
        yield SimpleNamespace(device=torch.device("cuda", 0))
    else:
        with simulated(float64=kind == "float64") as sim:
            yield sim


def test_every_method_has_a_case():
    assert {case["method"] for case in CASES.values()} == set(registry.names())


@pytest.mark.parametrize("kind", ["float64", "no-float64", "cuda"])
@pytest.mark.parametrize("name", CASES)
def test_same_result_as_on_the_cpu(task, tmp_path, name, kind):
    with accelerator(kind) as sim:
        result = run_case(name, task, device=sim.device)
        assert all(values.device == sim.device for values in result.model.buffers())
        ta.save(result.model, tmp_path / "model.safetensors")
        if isinstance(result.model, ta.BackoffModel):
            ta.save(result.model, tmp_path / "model.arpa")
    expected = run_case(name, task, device="cpu")
    assert figures_of(result) == pytest.approx(figures_of(expected), rel=5e-3)
    stored = ta.load(tmp_path / "model.safetensors", "cpu")
    figures = evaluate_case(name, task, stored)
    assert {key: figures[key] for key in figures_of(result)} == pytest.approx(figures_of(result), rel=1e-4)


@pytest.mark.parametrize("kind", ["float64", "no-float64", "cuda"])
@pytest.mark.parametrize("file", ["model.safetensors", "model.arpa"])
def test_loading_and_scoring(adapted, tmp_path, file, kind):
    ta.save(adapted.model, tmp_path / file)
    with accelerator(kind) as sim:
        model = ta.load(tmp_path / file, sim.device)
        scores, following = model.score(SENTENCES), model.next_word(SENTENCES)
        assert scores.device == following.device == sim.device
        assert torch.allclose(scores.cpu(), adapted.model.score(SENTENCES), atol=1e-4)
        assert torch.allclose(following.cpu(), adapted.model.next_word(SENTENCES), atol=1e-4)


@pytest.mark.parametrize(("method", "options"), [("kn", {}), ("linear", {"weights": [0.5, 0.5]})])
def test_synchronisations_do_not_grow_with_the_text(task, tmp_path, method, options):
    counts = []
    for documents in (10, 200):
        text = write_text(tmp_path / "text.txt", make_documents(0, documents=documents))
        with simulated() as sim:
            result = ta.adapt(text, task.train, test=task.test, method=method, options=options, device=sim.device)
            ta.save(result.model, tmp_path / "model.arpa")
            counts.append(sim.syncs + sim.transfers)
    assert 0 < counts[1] <= counts[0] + 5


@pytest.mark.parametrize("name", ["cuda:99", "tpu", "cuda:x"])
def test_an_absent_device_is_refused(task, name):
    with pytest.raises(ta.InputError, match=f"device={name}"):
        ta.adapt(task.background, method="kn", device=name)
