"""Whisper's decoder runs here over a tree of prefixes, so that no prefix of a window's text is computed twice.

The beams of one search, several searches side by side, and the changes that are tried on a transcript afterwards all
share the tree. They also share each window's keys and values for cross-attention, which Transformers copies for every
beam.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import scaled_dot_product_attention

from ..tensors.ops import to_device, to_numpy

_FIRST_SLOTS = 256
_TOKEN_BITS = 20
_MOST_ROWS = 256


def bytes_per_window(network: Any) -> int:
    """Return the memory that a window's keys and values for cross-attention take."""
    config = network.config
    return int(2 * config.decoder_layers * config.max_source_positions * config.d_model * 4)


def _by_head(values: Tensor, heads: int) -> Tensor:
    """Turn [N, D] into [1, heads, N, D / heads]."""
    return values.view(1, len(values), heads, -1).transpose(1, 2)


class _Window:
    """This holds what the nodes of one window attend to: its sound, and the nodes so far, each in a slot."""

    def __init__(self, layers: Sequence[Any], encoded: Tensor, heads: int) -> None:
        self.sound = [
            [_by_head(project(encoded), heads).contiguous() for project in (attention.k_proj, attention.v_proj)]
            for attention in (layer.encoder_attn for layer in layers)
        ]
        self.text = encoded.new_empty(len(layers), 2, 1, heads, _FIRST_SLOTS, encoded.shape[1] // heads)

    def reserve(self, slots: int) -> None:
        while self.text.shape[4] < slots:
            self.text = torch.cat([self.text, torch.empty_like(self.text)], 4)


class PrefixTree:
    """A node stands for a sequence of tokens in one window of sound. The empty sequence of window w is the node -1 - w.

    Nodes are NumPy arrays on the host. They are added cheaply, and computed together when their outputs are needed.
    """

    def __init__(self, network: Any, encoded: Sequence[Tensor]) -> None:
        self._decoder, self._output = network.model.decoder, network.proj_out.weight
        self._heads, self.device = network.config.decoder_attention_heads, self._output.device
        self.longest: int = network.config.max_target_positions
        self._windows = [_Window(self._decoder.layers, sound.to(self._output), self._heads) for sound in encoded]
        self.parent, self.token, self.window, self.depth, self._slot = np.zeros((5, 0), np.int64)
        self._slots_used = np.zeros(len(encoded), np.int64)
        self._hidden = self._output.new_empty(0, self._output.shape[1])
        self._computed = 0
        # Each node's row has the slots of its ancestors and its own, padded with that of the first.
        self._paths = np.zeros((0, self.longest), np.int32)

    @property
    def roots(self) -> np.ndarray:
        return -1 - np.arange(len(self._windows))

    def children(self, parents: np.ndarray, tokens: np.ndarray) -> np.ndarray:
        """Return the nodes [N] that follow `parents` [N] by `tokens` [N], and add those that are new."""
        size = len(self.parent)
        keys = (np.append(self.parent, parents) << _TOKEN_BITS) + np.append(self.token, tokens)
        _, node_of_key, key_of_row = np.unique(keys, return_index=True, return_inverse=True)
        is_new = node_of_key >= size
        rows = node_of_key[is_new] - size
        node_of_key[is_new] = size + np.arange(len(rows))
        self._add(parents[rows], tokens[rows])
        return node_of_key[key_of_row[size:]]

    def _add(self, parents: np.ndarray, tokens: np.ndarray) -> None:
        is_first, known = parents < 0, np.maximum(parents, -1)
        window = np.where(is_first, -1 - parents, np.append(self.window, 0)[known])
        depth = np.append(self.depth, -1)[known] + 1
        order = np.argsort(window, kind="stable")
        slot = np.empty_like(window)
        slot[order] = (
            self._slots_used[window[order]] + np.arange(len(order)) - window[order].searchsorted(window[order])
        )
        self._slots_used += np.bincount(window, minlength=len(self._windows))
        nodes = len(self.parent) + np.arange(len(parents))
        if (size := len(self.parent) + len(parents)) > len(self._paths):
            self._paths = np.concatenate([self._paths, np.zeros((size, self.longest), np.int32)])
            self._hidden = torch.cat([self._hidden, self._hidden.new_empty(size, self._hidden.shape[1])])
        self._paths[nodes] = np.where(is_first[:, None], slot[:, None], self._paths[known])
        self._paths[nodes, depth] = slot
        self.parent, self.token = np.append(self.parent, parents), np.append(self.token, tokens)
        self.window, self.depth = np.append(self.window, window), np.append(self.depth, depth)
        self._slot = np.append(self._slot, slot)

    def paths(self, parents: np.ndarray, tokens: np.ndarray) -> np.ndarray:
        """Follow `tokens` [N, T], padded with -1, from `parents` [N]. Return the nodes [N, T + 1] on the way."""
        nodes = np.repeat(parents[:, None], tokens.shape[1] + 1, 1)
        for place, column in enumerate(tokens.T):
            rows = np.flatnonzero(column >= 0)
            nodes[rows, place + 1 :] = self.children(nodes[rows, place], column[rows])[:, None]
        return nodes

    def _compute(self) -> None:
        """Run the decoder on the nodes that were added since the last time. Only attention goes window by window."""
        nodes = np.arange(self._computed, len(self.parent))
        nodes = nodes[np.argsort(self.window[nodes], kind="stable")]
        groups = []
        for number, start, size in zip(
            *np.unique(self.window[nodes], return_index=True, return_counts=True), strict=True
        ):
            window, used, rows = self._windows[number], int(self._slots_used[number]), slice(start, start + size)
            window.reserve(used)
            visible = np.full((size, used), -np.inf, np.float32)
            np.put_along_axis(visible, self._paths[nodes[rows], : self.depth[nodes[rows]].max() + 1], 0, 1)
            groups.append((window, rows, slice(used - size, used), to_device(visible, self.device)))
        tokens, depths = (to_device(column[nodes], self.device) for column in (self.token, self.depth))
        hidden = self._decoder.embed_tokens(tokens) + self._decoder.embed_positions.weight[depths]
        attended = torch.empty_like(hidden)
        attended_by_head = _by_head(attended, self._heads)
        for number, layer in enumerate(self._decoder.layers):
            attention, normed = layer.self_attn, layer.self_attn_layer_norm(hidden)
            queries = _by_head(attention.q_proj(normed), self._heads)
            added = torch.stack([_by_head(part(normed), self._heads) for part in (attention.k_proj, attention.v_proj)])
            for window, rows, slots, mask in groups:
                window.text[number, ..., slots, :] = added[..., rows, :]
                keys, values = window.text[number, ..., : slots.stop, :]
                attended_by_head[:, :, rows] = scaled_dot_product_attention(queries[:, :, rows], keys, values, mask)
            hidden += attention.out_proj(attended)
            queries = _by_head(layer.encoder_attn.q_proj(layer.encoder_attn_layer_norm(hidden)), self._heads)
            for window, rows, _, _ in groups:
                attended_by_head[:, :, rows] = scaled_dot_product_attention(queries[:, :, rows], *window.sound[number])
            hidden += layer.encoder_attn.out_proj(attended)
            hidden += layer.fc2(layer.activation_fn(layer.fc1(layer.final_layer_norm(hidden))))
        self._hidden[to_device(nodes, self.device)] = self._decoder.layer_norm(hidden)
        self._computed = len(self.parent)

    def log_probs(self, nodes: np.ndarray) -> Tensor:
        """Return Whisper's log probabilities [N, V] of the token after each of `nodes` [N]."""
        if self._computed < len(self.parent):
            self._compute()
        # With the large matrix on the left, a few rows take two thirds of the time on a CPU.
        return (self._output @ self._hidden[to_device(nodes, self.device)].T).T.log_softmax(1)

    def token_log_probs(self, nodes: np.ndarray, tokens: np.ndarray) -> np.ndarray:
        """Return Whisper's log probability of each of `tokens` [N] after its node."""
        distinct, rows = np.unique(nodes, return_inverse=True)
        found = np.zeros(len(nodes), np.float32)
        for start in range(0, len(distinct), _MOST_ROWS):
            asked = (rows >= start) & (rows < start + _MOST_ROWS)
            places = tuple(to_device(column[asked], self.device) for column in (rows - start, tokens))
            found[asked] = to_numpy(self.log_probs(distinct[start : start + _MOST_ROWS])[places])
        return found
