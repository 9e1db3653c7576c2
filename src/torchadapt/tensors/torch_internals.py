"""Every private name of PyTorch that the package uses stands here, with the reason.

Such names may change in any release, so `pyproject.toml` gives PyTorch an upper bound, and
`tests/test_torch_internals.py` fails when one of them goes or behaves otherwise.
"""

from typing import Any, Self

import torch
from torch import Tensor, nn

# No public function finds the tensors in nested arguments. Columns on disk and the cluster need that.
from torch.utils._pytree import tree_leaves as tree_leaves
from torch.utils._pytree import tree_map_only as tree_map_only

# A column on disk is a tensor without storage, which the public constructors cannot make.
make_wrapper_subclass = Tensor._make_wrapper_subclass

# With the default `__torch_function__`, the results of operations on a column on disk would get its class.
NO_TORCH_FUNCTION: Any = torch._C._disabled_torch_function_impl


def works_in_place(operator: Any) -> bool:
    """Tell whether an operator that reaches `__torch_dispatch__` changes an argument. Only its schema says so."""
    return operator._schema.is_mutable


class LoadsBeforeChange(nn.Module):
    """A module of this class brings its buffers from disk into memory before PyTorch converts or overwrites them.

    `to`, `share_memory` and the like have no public hook, but all go through `_apply`. `load_state_dict` of an
    enclosing module calls only `_load_from_state_dict`.
    """

    def load_buffers(self) -> None:
        """Bring the buffers that are on disk into memory."""
        raise NotImplementedError

    def _apply(self, *arguments: Any, **keywords: Any) -> Self:
        self.load_buffers()
        return super()._apply(*arguments, **keywords)

    def _load_from_state_dict(self, *arguments: Any, **keywords: Any) -> None:
        self.load_buffers()
        super()._load_from_state_dict(*arguments, **keywords)
