"""A pretrained causal model of Transformers, such as GPT-2, scores whole sentences here."""

import math
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial
from itertools import pairwise
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from ..base.errors import require
from ..base.observer import Observer
from ..models.base import StoredModel
from ..tensors.ops import to_device
from ..text.settings import TextSettings
from ..text.vocabulary import Vocabulary
from .causal_files import SUGGESTION, CausalInfo, CausalReference, find_again, find_causal
from .causal_passes import Passes
from .causal_text import as_sentence
from .kernels import Precision, fuse_activations
from .loading import explaining, load_network, load_part, without_chatter

_TEXTS_AT_ONCE = 20_000  # So many fill batches well, and their tokens take little memory.


@dataclass(frozen=True)
class _Loaded:
    tokeniser: Any
    start: int
    passes: Passes


def _start_token(tokeniser: Any, config: Any, size: int) -> int:
    """Return the token before a sentence: the model's own for a text's start or end, or else a line break."""
    named = [tokeniser.bos_token_id, getattr(config, "bos_token_id", None), tokeniser.eos_token_id]
    line_break = tokeniser(".\n", add_special_tokens=False)["input_ids"][-1:]
    return next(token for token in [*named, *line_break, 0] if isinstance(token, int) and 0 <= token < size)


class CausalModel(StoredModel):
    """A causal model gives sentences their log10 probabilities, as our own language models do.

    It is stored as its `reference` alone, and its network is loaded at the first use or by `load`. Of its text
    settings only the language counts. A model with changed weights overrides `load_network`, `state` and `from_state`.
    `precision` is that of the network's matrix products. It suits a machine, so it is not stored.
    """

    kind = "causal"

    def __init__(self, reference: CausalReference, text: TextSettings | None = None) -> None:
        super().__init__(Vocabulary.union([]), text or TextSettings())
        self.reference = reference
        self.precision: Precision = "float32"
        self.observer = Observer()
        self._info: CausalInfo | None = None
        self._loaded: _Loaded | None = None

    @classmethod
    def open(cls, entry: str | os.PathLike[str], device: torch.device, language: str = "en") -> Self:
        """Find `hf:NAME`, `hf:NAME@REVISION` or a model's folder. Set `observer` to see downloads and scoring."""
        info = find_causal(entry)
        model = cls(info.reference, TextSettings(language=language))
        model._info = info
        return model.to(device)

    def load_network(self, info: CausalInfo) -> Any:
        """Return the module of Transformers, in float32 on the model's device."""
        return load_network("AutoModelForCausalLM", info, self.device, self.observer)

    def load(self) -> _Loaded:
        """Load and try the network and the tokeniser, once. Call this early to learn of a fault before other work."""
        if self._loaded is None:
            info = self._info or find_again(self.reference)
            network, tokeniser = self.load_network(info), load_part("AutoTokenizer", info)
            fuse_activations(network)
            with without_chatter(), explaining(info):
                start = _start_token(tokeniser, network.config, network.get_input_embeddings().weight.shape[0])
                passes = Passes(network, start)
            require(passes.is_finite, f"{info.name} gives NaN. Its weights are damaged: get them again.")
            require(
                passes.is_causal,
                f"{info.name} looks at later words, as a masked model does, and so gives no probability of a sentence. "
                + SUGGESTION,
            )
            self._loaded = _Loaded(tokeniser, start, passes)
        if self._loaded.passes.network.device != self.device:
            self._loaded.passes.network.to(self.device)
        return self._loaded

    @property
    def network(self) -> Any:
        """This is the module of Transformers. Scores follow any change to its weights; leave it in `eval` mode."""
        return self.load().passes.network

    @property
    def tokeniser(self) -> Any:
        return self.load().tokeniser

    @property
    def context(self) -> int:
        """This is the most tokens that the network reads at once. A longer text is scored in overlapping windows."""
        return self.load().passes.context

    def tokens(self, transcripts: Sequence[str]) -> list[list[int]]:
        """Return the ids of each transcript as it is scored: a start token, and then those of `as_sentence`.

        No end token follows, since the full stop ends a sentence and that token ends a whole document. A text that
        spells a special token stays text.
        """
        loaded, sentences = self.load(), [as_sentence(text, self.text.language) for text in transcripts]
        if not sentences:
            return []
        with without_chatter():
            encoded = loaded.tokeniser(sentences, add_special_tokens=False, split_special_tokens=True)["input_ids"]
        require(
            max(max(ids, default=0) for ids in encoded) < self.network.get_input_embeddings().weight.shape[0],
            f"{self.reference.name} has a tokeniser with more tokens than its network. Save the two together again.",
        )
        return [[loaded.start, *ids] for ids in encoded]

    def score_lists(self, texts: Sequence[str], bounds: Sequence[int] | np.ndarray) -> Tensor:
        """Return the log10 probability [H] of each of `texts`, on the model's device.

        List u holds the texts from `bounds[u]` up to `bounds[u + 1]`, and a prefix that they share is computed once.
        Give many lists at a time, so that they fill batches.
        """

        def progress(first: int, end: int, share: float) -> None:
            done = first + round(share * (end - first))
            self.observer.progress(f"{self.reference.name}, {done:,} of {len(texts):,} hypotheses")

        bounds, log_probs = np.asarray(bounds), np.zeros(len(texts))
        cuts = bounds[np.searchsorted(bounds, np.arange(0, len(texts), _TEXTS_AT_ONCE))]
        for first, end in pairwise(np.unique(np.append(cuts, len(texts))).tolist()):
            tokens, within = self.tokens(texts[first:end]), bounds[(first <= bounds) & (bounds <= end)] - first
            with without_chatter():
                log_probs[first:end] = self.load().passes.log_probs(
                    tokens, within.tolist(), self.precision, partial(progress, first, end)
                )
        return to_device((log_probs / math.log(10)).astype(np.float32), self.device)

    def score(self, sentences: Sequence[str]) -> Tensor:
        """Return the log10 probability [B] of each sentence, scored by itself."""
        return self.score_lists(sentences, range(len(sentences) + 1))

    def state(self) -> tuple[dict[str, Any], dict[str, Tensor | StoredModel]]:
        return asdict(self.reference), {}

    @classmethod
    def from_state(
        cls, vocabulary: Vocabulary, text: TextSettings, header: dict[str, Any], parts: dict[str, Any]
    ) -> Self:
        return cls(CausalReference(str(header["name"]), str(header["revision"])), text)
