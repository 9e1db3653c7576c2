"""TensorBoard's view of a run."""

from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from ..observer import Observer


class Board(Observer):
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @cached_property
    def _writer(self) -> Any:
        from torch.utils.tensorboard import SummaryWriter

        return SummaryWriter(str(self.folder), max_queue=100_000, flush_secs=5)

    def scalars(self, step: int, values: Mapping[str, float]) -> None:
        from tensorboard.compat.proto.summary_pb2 import Summary

        summary = Summary(value=[Summary.Value(tag=tag, simple_value=value) for tag, value in values.items()])
        self._writer.file_writer.add_summary(summary, step)

    def histogram(self, name: str, step: int, values: Any) -> None:
        self._writer.add_histogram(name, values, step, bins=60)

    def figure(self, name: str, draw: Callable[[], Any]) -> None:
        import numpy as np
        from matplotlib.backends.backend_agg import FigureCanvasAgg

        canvas = FigureCanvasAgg(draw())
        canvas.draw()
        self._writer.add_image(name, np.asarray(canvas.buffer_rgba())[..., :3], dataformats="HWC")

    def conclude(self, hyperparameters: Mapping[str, Any], figures: Mapping[str, float]) -> None:
        """Log the hyperparameters beside the final figures."""
        from torch.utils.tensorboard.summary import hparams

        plain = {k: v if isinstance(v, int | float | bool) else str(v) for k, v in hyperparameters.items()}
        for summary in hparams(plain, dict(figures)):
            self._writer.file_writer.add_summary(summary)
        self.scalars(0, figures)

    def close(self) -> None:
        if "_writer" in self.__dict__:
            self.__dict__.pop("_writer").close()
