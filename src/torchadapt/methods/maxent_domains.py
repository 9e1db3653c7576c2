"""The three ways to use several domains: jointly, pooled, or as separate models that are interpolated."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from torch import Tensor

from ..adaptation.dataset import Task
from ..maxent.graph import Graph
from ..maxent.options import MaxentOptions
from ..mixing.combine import best_weights, combine
from ..models.base import LanguageModel
from ..text.pieces import Text
from .maxent_training import Trained, Trainer


@dataclass
class Adapted:
    """`model` has seen all text. `tuned` is the same without the text that was held out for tuning."""

    model: LanguageModel
    tuned: LanguageModel
    classes: list[Tensor]
    parameters: dict[str, Any]


def adapt_maxent(
    task: Task, spec: MaxentOptions, names: Sequence[str], label: str = "maxent", with_tuned: bool = False
) -> Adapted:
    """`names` are those of the task's text components in the hierarchy. `with_tuned` holds text out in any case."""
    trainer = Trainer(task, spec, label)
    texts = [component for component in task.components if isinstance(component, Text)]
    tunes = (with_tuned or spec.tune or spec.domains == "interpolated" or task.dev) and task.splits
    fewer, dev = (task.splits[0].texts, task.splits[0].dev) if tunes else (texts, None)
    classes = trainer.classes(fewer)

    def train(name: str, places: Sequence[int], graph: Graph) -> tuple[Trained, Trained]:
        def chosen(among: Sequence[Text]) -> list[Text]:
            own = [among[place] for place in places]
            return own if len(own) == len(graph.domains) else [Text.pooled("the pooled text", own)]

        tuned = trainer.train(name, chosen(fewer), graph, classes, dev)
        if all(fewer[place] is texts[place] for place in places):
            return tuned, tuned
        return trainer.train(f"{name}final", chosen(texts), graph, classes, None, like=tuned), tuned

    if spec.domains != "interpolated" or len(texts) == 1:
        graph = Graph.of(names, spec.parents) if spec.domains == "joint" else Graph.of(names[:1])
        final, tuned = train("", range(len(texts)), graph)
        return Adapted(final.model, tuned.model, classes, final.parameters)
    pairs = [train(f"source{place}", [place], Graph.of([name])) for place, name in enumerate(names)]
    finals, tuned_models = ([pair[which].model for pair in pairs] for which in (0, 1))
    weights = [1 / len(pairs)] * len(pairs) if dev is None else best_weights(tuned_models, dev)
    parameters = {
        "components": [text.name for text in texts],
        "weights": weights,
        "models": [p[0].parameters for p in pairs],
    }
    model = combine(finals, weights)
    return Adapted(model, model if finals == tuned_models else combine(tuned_models, weights), classes, parameters)
