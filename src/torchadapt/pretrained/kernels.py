"""A causal network is given quicker kernels here, and on request a lower precision."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Literal

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.overrides import TorchFunctionMode

Precision = Literal["float32", "bfloat16"]

# For a smaller product, changing the layout costs more than it saves.
_LEAST_PRODUCT = 1 << 25


def fuse_activations(network: nn.Module) -> None:
    """Replace GPT-2's activation, which Transformers spells out in eight operations, by PyTorch's single one."""
    for module in list(network.modules()):
        for name, child in module.named_children():
            if type(child).__name__ == "NewGELUActivation":
                setattr(module, name, nn.GELU("tanh"))


def _is_large(inputs: Tensor, weight: Tensor) -> bool:
    return weight.dim() == 2 and inputs.dtype == torch.float32 and inputs.numel() * len(weight) >= _LEAST_PRODUCT


def _linear(inputs: Tensor, weight: Tensor, bias: Tensor | None = None) -> Tensor:
    return functional.linear(inputs.contiguous().to_mkldnn(), weight, bias).to_dense()


class _OneDnnProducts(TorchFunctionMode):
    def __torch_function__(
        self, function: Callable[..., Any], types: Any, args: Any = (), kwargs: dict[str, Any] | None = None
    ) -> Any:
        if function is functional.linear and not kwargs and _is_large(args[0], args[1]):
            return _linear(*args)
        if (
            function is torch.addmm
            and not kwargs
            and args[0].shape == args[2].shape[1:]
            and _is_large(args[1], args[2].T)
        ):
            return _linear(args[1], args[2].T, args[0])
        return function(*args, **kwargs or {})


def centred_in_bfloat16(layer: nn.Linear) -> Callable[[Tensor], Tensor]:
    """Return an output layer in bfloat16 that gives the same softmax.

    GPT-2's logits lie around -100, where bfloat16 has steps of 0.5. So their mean is taken out of the weights first.
    """
    weight = (layer.weight - layer.weight.mean(0)).bfloat16()
    bias = None if layer.bias is None else (layer.bias - layer.bias.mean()).bfloat16()
    return lambda states: functional.linear(states.bfloat16(), weight, bias)


def quick_products(device: torch.device, precision: Precision) -> AbstractContextManager[Any]:
    """Within this block, linear layers without gradients run in `precision`, and on oneDNN in place of MKL.

    MKL's float32 products reach half of oneDNN's speed on AMD's processors.
    """
    if precision == "bfloat16":
        return torch.autocast(device.type, torch.bfloat16)
    backends = torch.backends
    has_both = backends.mkl.is_available() and backends.mkldnn.is_available() and backends.mkldnn.enabled
    return _OneDnnProducts() if device.type == "cpu" and has_both else nullcontext()
