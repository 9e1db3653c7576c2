"""A causal network of Transformers is run here over trees of prefixes, as far as its architecture allows."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain, pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ..tensors.ops import to_device, to_numpy
from .kernels import Precision, centred_in_bfloat16, quick_products
from .prefix_tree import Passage, Tree, batches_of, padded, passages_of, trees_of

# Attention costs the square of a tree's nodes, so a larger list is cheaper as several trees.
_TREE_NODES = 512
_BATCH_NODES = {"cpu": 1024}
_ACCELERATOR_BATCH_NODES = 8192
_LOGITS_AT_ONCE = 1 << 24
_LONGEST_CONTEXT = 2048

_CONTEXT_KEYS = ("max_position_embeddings", "original_max_position_embeddings", "n_positions", "max_seq_len")
_WINDOW_KEYS = ("sliding_window", "sliding_window_size", "window_size", "attention_chunk_size", "attention_window_size")


def _least_of(config: Any, keys: Sequence[str], ceiling: int) -> int:
    values = (getattr(config, key, None) for key in keys)
    return min([ceiling, *(value for value in values if isinstance(value, int) and value > 0)])


def _agree(logits: Tensor, expected: Tensor) -> bool:
    """Tell whether two sets of logits [N, V] differ by no more than rounding."""
    if logits.shape != expected.shape:
        return False
    return bool((logits.log_softmax(1) - expected.log_softmax(1)).abs().max() <= 1e-3 * expected.std(1).mean())


class Passes:
    """This class scores token sequences with a `network`, which it first tries on a small example.

    `is_causal` tells that no output depends on later tokens. `has_plain_head` tells that the logits are the output
    layer's and no more, so that this layer can be run apart. `width` is the most nodes that a tree may have. It is 0
    where the network ignores the mask or the positions, as recurrent ones and those with ALiBi do. Within a sliding
    window all tokens see each other, so trees are kept as small as the window.
    """

    @torch.no_grad()
    def __init__(self, network: Any, start: int) -> None:
        self.network, config = network, network.config.get_text_config()
        self.context = _least_of(config, _CONTEXT_KEYS, _LONGEST_CONTEXT)
        self.width = _least_of(config, _WINDOW_KEYS, min(self.context, _TREE_NODES))
        self.has_plain_head = False

        length, size = min(8, max(2, self.width // 2)), network.get_input_embeddings().weight.shape[0]
        tokens = np.linspace(size // 8, size // 2, 2 * length).astype(int).reshape(2, length).tolist()
        passages = [Passage([start, tokens[0][0], *branch[1:]], text) for text, branch in enumerate(tokens)]
        chains, tree = list(trees_of(passages, 0)), list(trees_of(passages, 2 * length))
        expected = self._states(chains)
        self._outputs = expected.shape[1]
        self.is_finite = bool(expected.logsumexp(1).isfinite().all())
        self.is_causal = _agree(expected[:2], expected[length : length + 2])
        self.has_plain_head = True
        self.has_plain_head = self._gives(chains, expected)
        if not self._gives(tree, torch.cat([expected[:length], expected[length + 2 :]])):
            self.width = 0

    @property
    def _device(self) -> torch.device:
        device: torch.device = self.network.get_input_embeddings().weight.device
        return device

    def _gives(self, trees: Sequence[Tree], expected: Tensor) -> bool:
        try:
            return _agree(self._head("float32")(self._states(trees)), expected)
        except (MemoryError, torch.OutOfMemoryError):
            raise
        except Exception:  # An architecture may refuse the inputs with an error of any kind.
            return False

    def _states(self, trees: Sequence[Tree]) -> Tensor:
        """Return what the head takes, for the nodes [B * N] of the padded trees."""
        inputs = {"input_ids": to_device(padded([tree.tokens for tree in trees]), self._device)}
        if any(tree.branches for tree in trees):
            ends = to_device(padded([tree.ends for tree in trees]), self._device)
            nodes = torch.arange(ends.shape[1], device=self._device)
            # A node sees its ancestors and itself. Padding sees itself alone.
            sees = (nodes <= nodes[:, None]) & (nodes[:, None] < ends.maximum(nodes + 1)[:, None, :])
            inputs["attention_mask"] = (~sees[:, None]).float() * torch.finfo(torch.float32).min
            inputs["position_ids"] = to_device(padded([tree.positions for tree in trees]), self._device)
        part = self.network.base_model if self.has_plain_head else self.network
        states: Tensor = part(**inputs, use_cache=False)[0]
        return states.flatten(0, 1)

    def _head(self, precision: Precision) -> Callable[[Tensor], Tensor]:
        """Return what turns states into logits."""
        layer = self.network.get_output_embeddings() if self.has_plain_head else nn.Identity()
        return centred_in_bfloat16(layer) if precision == "bfloat16" and type(layer) is nn.Linear else layer

    def _predictions(self, trees: Sequence[Tree], head: Callable[[Tensor], Tensor]) -> np.ndarray:
        """Return the natural-log probabilities of the trees' predictions, tree after tree."""
        states, width = self._states(trees), max(map(len, trees))
        sources = np.concatenate([tree.sources + row * width for row, tree in enumerate(trees)])
        targets = np.concatenate([tree.targets for tree in trees])
        nodes, node_of = np.unique(sources, return_inverse=True)
        order, values = np.argsort(node_of, kind="stable"), []
        chunks = -(-len(nodes) * self._outputs // _LOGITS_AT_ONCE)
        for chunk in np.array_split(np.arange(len(nodes)), min(chunks, len(nodes))):
            within = order[slice(*np.searchsorted(node_of[order], [chunk[0], chunk[-1] + 1]))]
            log_probs = head(states[to_device(nodes[chunk], self._device)]).float().log_softmax(1)
            places = (node_of[within] - chunk[0]) * self._outputs + targets[within]
            values.append(log_probs.flatten()[to_device(places, self._device)])
        return to_numpy(torch.cat(values))[np.argsort(order)]

    def _trees(self, tokens: Sequence[list[int]], bounds: Sequence[int]) -> Iterator[Tree]:
        for first, end in pairwise(bounds):
            texts = (text for text in range(first, end) if len(tokens[text]) > 1)
            passages = [passage for text in texts for passage in passages_of(tokens[text], text, self.context)]
            yield from trees_of(passages, self.width)

    @torch.no_grad()
    def log_probs(
        self,
        tokens: Sequence[list[int]],
        bounds: Sequence[int],
        precision: Precision,
        progress: Callable[[float], None],
    ) -> np.ndarray:
        """Return the natural-log probability [H] of each sequence of `tokens`, given its first.

        The sequences from `bounds[u]` up to `bounds[u + 1]` share trees. `progress` is told the share that is done.
        """
        budget = _BATCH_NODES.get(self._device.type, _ACCELERATOR_BATCH_NODES)
        if not self.has_plain_head:
            budget = min(budget, 4 * _LOGITS_AT_ONCE // self._outputs)
        trees, totals, done = list(self._trees(tokens, bounds)), np.zeros(len(tokens)), 0
        nodes, head = sum(map(len, trees)), self._head(precision)
        # A chain may be longer than a sliding window, which the network applies only where it makes the mask itself.
        batches = batches_of([tree for tree in trees if len(tree) > self.width], budget)
        batches = chain(batches, batches_of([tree for tree in trees if len(tree) <= self.width], budget))
        with quick_products(self._device, precision):
            for batch in batches:
                np.add.at(totals, np.concatenate([tree.texts for tree in batch]), self._predictions(batch, head))
                done += sum(map(len, batch))
                progress(done / nodes)
        return totals
