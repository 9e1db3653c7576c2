"""The private names of PyTorch that the package relies on still exist, and still do what it needs."""

import re
from pathlib import Path

import pytest
import torch
from torch import nn

from torchadapt.tensors import torch_internals
from torchadapt.tensors.torch_internals import LoadsBeforeChange


def test_trees_are_walked_through_tuples_lists_and_dicts():
    tree = (torch.ones(2), {"rows": [torch.ones(3), "text"]})
    lengths = torch_internals.tree_map_only(torch.Tensor, len, tree)
    assert lengths == (2, {"rows": [3, "text"]})
    assert torch_internals.tree_leaves(lengths) == [2, 3, "text"]


def test_a_tensor_without_storage_sees_each_operator_and_gives_plain_results():
    in_place = []

    class Hollow(torch.Tensor):
        __torch_function__ = torch_internals.NO_TORCH_FUNCTION

        @classmethod
        def __torch_dispatch__(cls, operator, types, args=(), kwargs=None):
            in_place.append(torch_internals.works_in_place(operator))
            return args[0] if in_place[-1] else torch.ones(3)

    hollow = torch_internals.make_wrapper_subclass(Hollow, (3,), dtype=torch.float32)
    assert hollow.shape == (3,) and type(hollow + 1) is torch.Tensor
    hollow.add_(1)
    assert in_place == [False, True]


@pytest.mark.parametrize(
    "change",
    [
        lambda outer: outer.to(torch.float64),
        lambda outer: outer.share_memory(),
        lambda outer: outer.load_state_dict({}),
    ],
    ids=["to", "share_memory", "load_state_dict"],
)
def test_an_inner_module_loads_its_buffers_before_they_change(change):
    class Inner(LoadsBeforeChange):
        loads = 0

        def load_buffers(self):
            self.loads += 1

    inner = Inner()
    change(nn.Sequential(inner))
    assert inner.loads == 1


def test_no_other_module_uses_a_private_name_of_torch():
    private = re.compile(r"\b(torch|Tensor|nn)(\.\w+)*\._[A-Za-z]|\._(schema|apply|buffers|parameters|load_from_\w+)\b")
    package = Path(torch_internals.__file__).parents[1]
    users = [path.name for path in package.rglob("*.py") if private.search(path.read_text("utf-8"))]
    assert users == ["torch_internals.py"]
