"""TensorBoard's view of a run."""

import time
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from ..observer import Observer


def _text(value: object) -> str:
    return str(value).encode(errors="backslashreplace").decode()


class Board(Observer):
    """Writes from the calling thread. In `SummaryWriter`'s own, a full disk would be a traceback or a hang."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @cached_property
    def _writer(self) -> Any:
        from tensorboard.compat.proto.event_pb2 import Event
        from tensorboard.summary.writer.record_writer import RecordWriter

        self.folder.mkdir()
        writer = RecordWriter((self.folder / f"events.out.tfevents.{time.time():.0f}.torchadapt").open("wb"))
        writer.write(Event(wall_time=time.time(), file_version="brain.Event:2").SerializeToString())
        return writer

    def _add(self, summary: Any, step: int = 0) -> None:
        from tensorboard.compat.proto.event_pb2 import Event

        self._writer.write(Event(wall_time=time.time(), step=step, summary=summary).SerializeToString())
        self._writer.flush()

    def scalars(self, step: int, values: Mapping[str, float]) -> None:
        from tensorboard.compat.proto.summary_pb2 import Summary

        self._add(Summary(value=[Summary.Value(tag=_text(tag), simple_value=v) for tag, v in values.items()]), step)

    def histogram(self, name: str, step: int, values: Any) -> None:
        from torch.utils.tensorboard.summary import histogram

        self._add(histogram(_text(name), values, bins=60), step)

    def figure(self, name: str, draw: Callable[[], Any]) -> None:
        import numpy as np
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from torch.utils.tensorboard.summary import image

        canvas = FigureCanvasAgg(draw())
        canvas.draw()
        self._add(image(name, np.asarray(canvas.buffer_rgba())[..., :3], dataformats="HWC"))

    def conclude(self, hyperparameters: Mapping[str, Any], figures: Mapping[str, float]) -> None:
        """Log the hyperparameters beside the final figures."""
        from torch.utils.tensorboard.summary import hparams

        plain = {_text(k): v if isinstance(v, int | float | bool) else _text(v) for k, v in hyperparameters.items()}
        for summary in hparams(plain, dict(figures)):
            self._add(summary)
        self.scalars(0, figures)

    def close(self) -> None:
        if "_writer" in self.__dict__:
            self.__dict__.pop("_writer").close()
