"""A workspace is what a run works with once torch is loaded."""

from collections.abc import Hashable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import torch

from ..base.observer import Observer, Stages
from ..scale.memory import Budget
from .count_cache import CountCache
from .counting import Counter
from .reading import Reader


@dataclass(frozen=True)
class Workspace:
    """`stage` times the run's stages and tells its observer of them. `counts` is the run's cache of counts."""

    stage: Stages
    budget: Budget
    device: torch.device
    counts: CountCache
    checkpoint_folder: Path | None = None
    general_samples: dict[Hashable, tuple[torch.Tensor, torch.Tensor]] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        reader: Reader,
        stage: Stages,
        device: torch.device,
        connections: ExitStack,
        checkpoint_folder: Path | None = None,
    ) -> "Workspace":
        """Share the reader's budget and cache. Any cluster stays connected until `connections` is closed."""
        reader.budget.fit_to(device)
        spread = None
        if reader.settings.cluster is not None:
            from ..scale.cluster import cluster_map, connected

            with stage("connect"):
                connections.enter_context(connected(reader.settings.cluster))
            spread = partial(cluster_map, reader.budget, device)
        counts = CountCache(Counter(stage, reader.budget, device, reader.cache, spread))
        return cls(stage, reader.budget, device, counts, checkpoint_folder)

    @property
    def observer(self) -> Observer:
        return self.stage.observer
