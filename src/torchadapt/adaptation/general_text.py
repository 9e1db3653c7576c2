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
from ..metrics.perplexity import Perplexity, counted
from ..mixing.general import GeneralText
from ..mixing.tuning import measure
from ..models.base import LanguageModel
from ..ngram.sampling import sample_tokens
from ..tensors.ops import to_device
from ..text.pieces import Text
from .building import background_mixture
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


def _sample(dataset: Dataset, workspace: Workspace) -> tuple[Tensor, Perplexity]:
    size, seed = dataset.background_size, dataset.settings.seed
    tables = workspace.counts.component_tables(dataset)[:size]
    thinned = replace(dataset, components=[_thinned(part, seed) for part in dataset.components[:size]], derived=None)
    components = Components(workspace.counts.component_tables(thinned), dataset.vocabulary)
    background = background_mixture(dataset, workspace)
    model = background.model(components, dataset.settings.text)
    tokens = to_device(sample_tokens(model, _CHAINS, _ATTEMPTS, seed), workspace.device)
    return tokens, measure(background, [View.of(tables, dataset.vocabulary, tokens)])


def general_sample(dataset: Dataset, workspace: Workspace) -> tuple[Tensor, Perplexity]:
    """Return general tokens [T], and the background's figure on them. A run samples them once."""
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
    tokens = general_sample(dataset, workspace)[0][:_TUNING_TOKENS]
    view = View.of(workspace.counts.component_tables(dataset), dataset.vocabulary, tokens)
    background = measure(background_mixture(dataset, workspace), [view.first(dataset.background_size)])
    return GeneralText(view, int(counted(tokens).sum()), share or 0.0, background.nats + cost_limit)


@torch.no_grad()
def cost_fields(model: LanguageModel, dataset: Dataset, workspace: Workspace) -> dict[str, Any]:
    """Return what the model costs on general text: the fraction by which its perplexity is above the background's."""
    tokens, background = general_sample(dataset, workspace)
    adapted = Perplexity.of(model(tokens), tokens)
    return {
        "cost": adapted.value / background.value - 1,
        "perplexity": adapted.value,
        "background_perplexity": background.value,
        "tokens": adapted.tokens,
    }
