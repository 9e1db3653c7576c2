"""Every method on a real GPU. Run this file alone: the simulated accelerator must not be in its process.

`TEST_DEVICE` names the device. Without it, that is CUDA or else MPS.
"""

import os
import sys
from contextlib import nullcontext

import pytest
import torch
from cases import CASES
from device_checks import check_loading_and_scoring, check_same_result_as_on_the_cpu

from torchadapt.tensors.device import choose_device


@pytest.fixture
def place():
    assert "accelerator" not in sys.modules, "run this file alone"
    name = os.environ.get("TEST_DEVICE") or ("cuda" if torch.cuda.is_available() else "mps")
    return nullcontext(torch.zeros(1, device=choose_device(name)).device)


@pytest.mark.parametrize("name", CASES)
def test_same_result_as_on_the_cpu(task, tmp_path, name, place):
    check_same_result_as_on_the_cpu(name, task, tmp_path, place)


@pytest.mark.parametrize("file", ["model.safetensors", "model.arpa"])
def test_loading_and_scoring(adapted, tmp_path, file, place):
    check_loading_and_scoring(adapted.model, tmp_path / file, place)
