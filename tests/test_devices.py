"""Every method on a simulated accelerator, like CUDA and like MPS, and the choice of a device."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest
import torch
from accelerator import simulated
from cases import CASES
from device_checks import check_loading_and_scoring, check_same_result_as_on_the_cpu
from helpers import make_documents, write_text

import torchadapt as ta
from torchadapt.methods import registry
from torchadapt.tensors import ops
from torchadapt.tensors.device import _fault, choose_device


@contextmanager
def accelerator(kind):
    with simulated(float64=kind == "float64") as sim:
        yield sim.device


def test_every_method_has_a_case():
    assert {case["method"] for case in CASES.values()} == set(registry.names())


@pytest.mark.parametrize("kind", ["float64", "no-float64"])
@pytest.mark.parametrize("name", CASES)
def test_same_result_as_on_the_cpu(task, tmp_path, name, kind):
    check_same_result_as_on_the_cpu(name, task, tmp_path, accelerator(kind))


@pytest.mark.parametrize("kind", ["float64", "no-float64"])
@pytest.mark.parametrize("file", ["model.safetensors", "model.arpa"])
def test_loading_and_scoring(adapted, tmp_path, file, kind):
    check_loading_and_scoring(adapted.model, tmp_path / file, accelerator(kind))


@pytest.mark.skipif(not (torch.cuda.device_count() or torch.backends.mps.is_available()), reason="no GPU")
def test_a_real_gpu_in_a_process_of_its_own():
    subprocess.run([sys.executable, "-m", "pytest", "-q", Path(__file__).with_name("real_device.py")], check=True)


def test_the_simulation_has_the_limits_of_mps():
    with simulated(float64=False) as sim, ThreadPoolExecutor(1) as pool:
        keys = torch.tensor([1, 1 << 32 | 1], device=sim.device)
        for operation in (torch.unique, torch.unique_consecutive):
            with pytest.raises(RuntimeError, match="int32"):
                operation(keys)
        with pytest.raises(RuntimeError, match="one thread"):
            pool.submit(keys.cpu).result()
        with pytest.raises(NotImplementedError):
            keys.mode()


@pytest.mark.parametrize("name", ["unique", "unique_consecutive"])
@pytest.mark.parametrize("values", [[], [7], [1 << 32 | 1, 1, 1, -5, 1 << 32 | 1, 1 << 62]])
def test_packed_keys_stay_whole_on_mps(name, values):
    keys = torch.tensor(values, dtype=torch.int64)
    with simulated(float64=False) as sim:
        found = [part.tolist() for part in getattr(ops, name)(keys.to(sim.device), True, True)]
    assert found == [part.tolist() for part in getattr(torch, name)(keys, return_inverse=True, return_counts=True)]


def test_a_run_folder_is_written_from_one_thread_on_mps(cli, task, monkeypatch):
    with simulated(float64=False) as sim:
        monkeypatch.setattr("torchadapt.tensors.device.choose_device", lambda name: sim.device)
        printed = cli("train", "method=kn", f"corpora.files={task.train}", "out=run").out
    assert json.loads(Path("run/metrics.json").read_text())["device"] == "sim:1"
    assert "sim:1" in printed


@pytest.mark.parametrize("kind", ["float64", "no-float64"])
def test_a_sound_device_passes_the_trial(kind):
    with accelerator(kind) as device:
        assert _fault(device) is None


def test_a_gpu_that_is_listed_but_runs_no_kernel(monkeypatch, caplog):
    def no_kernel(*_, **__):
        raise RuntimeError("CUDA error: no kernel image is available\nCompile with TORCH_USE_CUDA_DSA")

    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(torch, "tensor", no_kernel)
    assert choose_device("auto") == torch.device("cpu")
    assert "(CUDA error: no kernel image is available)" in caplog.text
    with pytest.raises(ta.InputError, match=r"no kernel image.*device=cpu"):
        choose_device("cuda")


def test_mps_is_refused_with_an_older_torch(monkeypatch):
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    monkeypatch.setattr(torch, "__version__", type(torch.__version__)("2.9.1"))
    with pytest.raises(ta.InputError, match=r"needs PyTorch 2\.13"):
        choose_device("mps")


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
