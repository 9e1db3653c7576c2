"""General text stands for what users say outside their domain. It is sampled from a model of the background.

Sentences of the background itself would not do: they were counted, so the background would seem to know general text
far better than it does, and any adaptation would seem dear.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..estimation.components import Components, View
from ..metrics.perplexity import Perplexity
from ..mixing.general import GeneralText
from ..models.base import LanguageModel
from ..ngram.sampling import sample_tokens
from ..tensors.ops import take, to_device
from ..text.pieces import Text
from ..text.vocabulary import UNK
from .building import background_mixture, unadapted_mixture
from .dataset import Dataset
from .vocabulary import Component
from .workspace import Workspace

_CHAINS, _ATTEMPTS = 128, 80  # These give about 9,000 tokens, which measure a cost to within about half a point.
_TUNING_TOKENS = 4500  # Tuning takes time in proportion to its text, so it sees only so many of them.
_MOST_WORDS = (
    2_000_000  # The model to sample from is held in memory, so it is made of about so many words of a large source.
)


def is_adapted(dataset: Dataset) -> bool:
    """Tell whether the dataset has a background, and something to adapt it with."""
    has_domain = len(dataset.components) > dataset.background_size or dataset.dev is not None
    return dataset.background_size > 0 and len(dataset.components) > 1 and has_domain


def _thinned(component: Component, seed: int) -> Component:
    if not isinstance(component, Text) or component.num_words <= 2 * _MOST_WORDS:
        return component
    random, share = np.random.default_rng(seed), _MOST_WORDS / component.num_words
    parts = (chunk.select(random.random(chunk.num_sentences) < share).compact() for chunk in component.chunks())
    return Text.of(f"a sample of {component.name}", parts)


@torch.no_grad()
def _sample(dataset: Dataset, workspace: Workspace) -> tuple[Tensor, Tensor]:
    size, seed = dataset.background_size, dataset.settings.seed
    tables = workspace.counts.component_tables(dataset)[: len(dataset.components)]
    dataset = replace(dataset, derived=None)
    thinned = replace(dataset, components=[_thinned(part, seed) for part in dataset.components[:size]])
    components = Components(workspace.counts.component_tables(thinned), dataset.vocabulary)
    model = background_mixture(dataset, workspace).model(components, dataset.settings.text)
    tokens = to_device(sample_tokens(model, _CHAINS, _ATTEMPTS, seed), workspace.device)
    is_known = take(torch.stack([table.knows() for table in tables[:size]]).any(0), tokens) | (tokens < UNK)
    tokens = tokens.masked_fill(~is_known, UNK)  # The model has a little probability for the domain's new words.
    return tokens, unadapted_mixture(dataset, workspace).score(View.of(tables, dataset.vocabulary, tokens))


def general_sample(dataset: Dataset, workspace: Workspace) -> tuple[Tensor, Tensor]:
    """Return general tokens [T], and the background's log10 probabilities [T] of them. A run samples them once."""
    key = (dataset.vocabulary, *dataset.components[: dataset.background_size])
    if key not in workspace.general_samples:
        with workspace.stage("sample"):
            workspace.general_samples[key] = _sample(dataset, workspace)
    return workspace.general_samples[key]


def general_text(
    dataset: Dataset, workspace: Workspace, share: float | None, cost_limit: float = math.inf
) -> GeneralText | None:
    """Return what tuning needs to look after general text, or None if it need not.

    The cross entropy of general text may rise by at most `cost_limit` nats over that of the background.
    """
    if not is_adapted(dataset) or (not share and cost_limit == math.inf):
        return None
    tokens, scores = (values[:_TUNING_TOKENS] for values in general_sample(dataset, workspace))
    view = View.of(workspace.counts.component_tables(dataset), dataset.vocabulary, tokens)
    background = Perplexity.of(scores, tokens)
    return GeneralText(view, background.tokens - background.oov, share or 0.0, background.nats + cost_limit)


@torch.no_grad()
def cost_fields(model: LanguageModel, dataset: Dataset, workspace: Workspace) -> dict[str, Any]:
    """Return what the model costs on general text: the fraction by which its perplexity is above the background's."""
    tokens, scores = general_sample(dataset, workspace)
    adapted, background = Perplexity.of(model(tokens), tokens), Perplexity.of(scores, tokens)
    return {
        "cost": adapted.value / background.value - 1,
        "perplexity": adapted.value,
        "background_perplexity": background.value,
        "tokens": adapted.tokens,
    }
