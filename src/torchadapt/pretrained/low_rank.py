"""Fine-tuning changes each weight matrix by a product of two thin matrices (LoRA; Hu and others, 2021).

The network's own weights then need neither gradients nor an optimiser's state, and the changes take a few megabytes.
"""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial

import torch
from torch import Tensor, nn
from torch.nn.functional import linear

_DOWN, _UP = ".down", ".up"
# Other subclasses of a linear layer, such as the routers of experts, may do more than multiply.
_LINEAR_CLASSES = ("Linear", "FalconLinear", "Conv1D")


def _is_transposed(layer: nn.Module) -> bool:
    """Tell GPT-2's kind of linear layer, whose matrix is [inputs, outputs]."""
    return type(layer).__name__ == "Conv1D"


def _linear_layers(network: nn.Module) -> dict[str, nn.Module]:
    return {name: layer for name, layer in network.named_modules() if type(layer).__name__ in _LINEAR_CLASSES}


def _matrix(layer: nn.Module) -> Tensor:
    """Return a layer's matrix as [outputs, inputs]."""
    weight = layer.get_parameter("weight")
    return weight.T if _is_transposed(layer) else weight


def lay_out_by_rows(network: nn.Module) -> None:
    """Store GPT-2's matrices as other layers do, which saves oneDNN a copy in each product. No value changes."""
    for layer in filter(_is_transposed, network.modules()):
        if layer.get_parameter("weight").is_cpu:
            layer.weight = nn.Parameter(_matrix(layer).detach().contiguous().T, requires_grad=False)


@torch.no_grad()
def apply_changes(network: nn.Module, changes: Mapping[str, Tensor]) -> None:
    """Add the `changes` that `LowRank.changes` gave to the weights. Raise ValueError if they do not fit."""
    layers, output_layer = _linear_layers(network), network.get_output_embeddings()  # type: ignore[operator]
    for name in sorted({key.rpartition(".")[0] for key in changes}):
        if name not in layers or not {name + _DOWN, name + _UP} <= changes.keys():
            raise ValueError(f"it has no layer {name}")
        layer = layers[name]
        if layer is output_layer:  # It may share its matrix with the input embeddings, which stay as they are.
            layer.weight = nn.Parameter(layer.get_parameter("weight").clone(), requires_grad=False)
        matrix = _matrix(layer)
        down, up = (changes[name + side].to(matrix) for side in (_DOWN, _UP))
        if down.ndim != 2 or up.ndim != 2 or (len(up), down.shape[1], up.shape[1]) != (*matrix.shape, len(down)):
            raise ValueError(f"its layer {name} has another size")
        matrix.addmm_(up, down)


def chained(first: Mapping[str, Tensor], second: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """Return the changes that do what both do. Their ranks add up."""
    both = first.keys() & second.keys()
    return {**first, **second} | {key: torch.cat([first[key], second[key]], int(key.endswith(_UP))) for key in both}


class LowRank(nn.Module):
    """These are the changes in training: a linear layer gives W x + up (down x), and `up` starts at zero.

    While `candidates` holds token ids [C], the output layer gives the logits of only those tokens.
    """

    def __init__(self, network: nn.Module, rank: int, generator: torch.Generator) -> None:
        super().__init__()
        self._layers = _linear_layers(network)
        output_layer = network.get_output_embeddings()  # type: ignore[operator]
        self._output_name = next((name for name, layer in self._layers.items() if layer is output_layer), None)
        self.candidates: Tensor | None = None
        self.down, self.up = nn.ParameterList(), nn.ParameterList()
        for matrix in map(_matrix, self._layers.values()):
            outputs, inputs = matrix.shape
            self.down.append((torch.randn(rank, inputs, generator=generator) / (3 * inputs) ** 0.5).to(matrix.device))
            self.up.append(torch.zeros(outputs, rank).to(matrix.device))

    def _changed(self, place: int, _: nn.Module, inputs: tuple[Tensor, ...], outputs: Tensor) -> Tensor:
        thin = linear(inputs[0].reshape(-1, inputs[0].shape[-1]), self.down[place])
        return torch.addmm(outputs.reshape(-1, outputs.shape[-1]), thin, self.up[place].T).view(outputs.shape)

    def _logits(self, place: int, layer: nn.Linear, states: Tensor) -> Tensor:
        rows = [layer.weight, layer.bias, self.up[place]]
        if self.candidates is not None:
            rows = [values if values is None else values.index_select(0, self.candidates) for values in rows]
        weight, bias, up = rows
        return linear(states, weight, bias) + linear(linear(states, self.down[place]), up)

    @contextmanager
    def attached(self) -> Iterator[None]:
        """Within the block, the network computes as if it had the changes."""
        with ExitStack() as undo:
            for place, (name, layer) in enumerate(self._layers.items()):
                if name == self._output_name:
                    layer.forward = partial(self._logits, place, layer)  # type: ignore[arg-type]
                    undo.callback(delattr, layer, "forward")
                else:
                    undo.enter_context(layer.register_forward_hook(partial(self._changed, place)))
            yield

    def _by_key(self) -> dict[str, Tensor]:
        sides = ((_DOWN, self.down), (_UP, self.up))
        return {name + side: values[place] for side, values in sides for place, name in enumerate(self._layers)}

    def changes(self) -> dict[str, Tensor]:
        """Return a copy of the changes: `LAYER.down` [rank, inputs] and `LAYER.up` [outputs, rank] for each layer."""
        return {key: values.detach().clone() for key, values in self._by_key().items()}

    @torch.no_grad()
    def restore(self, changes: Mapping[str, Tensor]) -> None:
        """Go back to what `changes` gave."""
        for key, values in self._by_key().items():
            values.copy_(changes[key])
