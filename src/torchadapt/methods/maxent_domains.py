"""Max-ent uses several domains in one of three ways: jointly, pooled, or as separate models that are interpolated."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from torch import Tensor

from ..adaptation.count_cache import Split
from ..maxent.graph import Graph, domain_names
from ..mixing.combine import best_weights, combine
from ..models.base import LanguageModel
from ..text.pieces import Text
from .maxent_training import Trained, Trainer


@dataclass
class Adapted:
    """`model` has seen all text. `tuned` is the same model without the text that was held out for tuning."""

    model: LanguageModel
    tuned: LanguageModel
    classes: list[Tensor]
    parameters: dict[str, Any]


def adapt_maxent(trainer: Trainer, split: Split | None) -> Adapted:
    """Train on the texts of `split` and tune on its tokens. If it holds text out, train again on all text."""
    dataset, options, texts = trainer.dataset, trainer.options, trainer.dataset.texts
    names = domain_names([text.name for text in (texts[:-1] if dataset.domain else texts)], dataset.domain is not None)
    split_texts, dev = (split.texts, split.dev) if split else (texts, None)
    classes = trainer.classes(split_texts)

    def train(label: str, places: Sequence[int], graph: Graph) -> tuple[Trained, Trained]:
        """Return the final and the tuned model of the texts at these places."""

        def chosen(among: Sequence[Text]) -> list[Text]:
            parts = [among[place] for place in places]
            return parts if len(parts) == len(graph.domains) else [Text.pooled("the pooled text", parts)]

        shares_features = options.domains == "interpolated_shared"
        others = [place for place in range(len(texts)) if place not in places] if shares_features else []
        tuned = trainer.train(label, chosen(split_texts), graph, classes, dev, others=[split_texts[k] for k in others])
        if all(split_texts[place] is texts[place] for place in (*places, *others)):
            return tuned, tuned
        final = trainer.train(f"{label}final", chosen(texts), graph, classes, None, tuned, [texts[k] for k in others])
        return final, tuned

    if not options.is_interpolated or len(texts) == 1:
        graph = Graph.of(names, options.parents) if options.domains == "joint" else Graph.of(names[:1])
        final, tuned = train("", range(len(texts)), graph)
        return Adapted(final.model, tuned.model, classes, final.parameters)
    pairs = [train(f"source{place}", [place], Graph.of([name])) for place, name in enumerate(names)]
    final_models, tuned_models = [final.model for final, _ in pairs], [tuned.model for _, tuned in pairs]
    weights = [1 / len(pairs)] * len(pairs) if dev is None else best_weights(tuned_models, dev)
    parameters = {
        "components": [text.name for text in texts],
        "weights": weights,
        "models": [final.parameters for final, _ in pairs],
    }
    model = combine(final_models, weights)
    return Adapted(
        model, model if final_models == tuned_models else combine(tuned_models, weights), classes, parameters
    )
