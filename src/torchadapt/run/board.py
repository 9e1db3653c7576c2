"""TensorBoard's view of a run."""

import re
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from ..base.observer import Observer
from .records import framed

_HEADLINE = re.compile("final/((dev|test)_(perplexity|error_rate)|seconds)")


def _text(value: object) -> str:
    return str(value).encode(errors="backslashreplace").decode()


def flat_items(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in config.items():
        if isinstance(value, Mapping) and value:
            yield from flat_items(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def final_figures(metrics: Mapping[str, Any]) -> dict[str, float]:
    """By tag, the figures that stand beside the hyperparameters."""
    figures = flat_items({key: metrics[key] for key in ("dev", "test") if metrics.get(key)})
    final = {f"final/{key.replace('.', '_')}": value for key, value in figures if not isinstance(value, str)}
    return final | {"final/seconds": sum(metrics["seconds"].values())}


def _kind(value: object) -> type:
    return bool if isinstance(value, bool) else float if isinstance(value, int | float) else str


def sweep_hyperparameters(configs: Mapping[int, Mapping[str, Any]]) -> dict[int, dict[str, Any]]:
    """What each job logs. TensorBoard wants one type for a key, so one such as `vocab=null,500` is text in all jobs."""
    flat = {job: {_text(key): value for key, value in flat_items(config)} for job, config in configs.items()}
    kinds: dict[str, set[type]] = {}
    for key, value in (item for own in flat.values() for item in own.items()):
        kinds.setdefault(key, set()).add(_kind(value))
    return {
        job: {key: value if kinds[key] in ({bool}, {float}) else _text(value) for key, value in own.items()}
        for job, own in flat.items()
    }


class Board(Observer):
    """Writes from the calling thread. In `SummaryWriter`'s own, a full disk would be a traceback or a hang."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @cached_property
    def _writer(self) -> Any:
        from tensorboard.compat.proto.event_pb2 import Event

        self.folder.mkdir(exist_ok=True)
        writer = (self.folder / f"events.out.tfevents.{time.time():.0f}.torchadapt").open("wb")
        writer.write(framed(Event(wall_time=time.time(), file_version="brain.Event:2").SerializeToString()))
        return writer

    def _add(self, summary: Any, step: int = 0) -> None:
        from tensorboard.compat.proto.event_pb2 import Event

        self._writer.write(framed(Event(wall_time=time.time(), step=step, summary=summary).SerializeToString()))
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

    def _add_hparams(self, tag: str, **data: Any) -> None:
        from tensorboard.compat.proto.summary_pb2 import Summary
        from tensorboard.plugins.hparams import metadata, plugin_data_pb2

        about = metadata.create_summary_metadata(plugin_data_pb2.HParamsPluginData(**data))
        self._add(Summary(value=[Summary.Value(tag=tag, metadata=about, tensor=metadata.NULL_TENSOR)]))

    def conclude(self, hyperparameters: Mapping[str, Any], figures: Mapping[str, float], describe: bool = True) -> None:
        """Log the hyperparameters beside the final figures and, if `describe`, make them the columns of the view."""
        from tensorboard.plugins.hparams import api_pb2, metadata, plugin_data_pb2

        plain = {_text(k): v if isinstance(v, int | float | bool) else _text(v) for k, v in hyperparameters.items()}
        if describe:
            self.describe([plain], figures)
        start, fields = plugin_data_pb2.SessionStartInfo(), {bool: "bool", float: "number", str: "string"}
        for key, value in plain.items():
            setattr(start.hparams[key], f"{fields[_kind(value)]}_value", value)
        self._add_hparams(metadata.SESSION_START_INFO_TAG, session_start_info=start)
        self._add_hparams(metadata.SESSION_END_INFO_TAG, session_end_info={"status": api_pb2.STATUS_SUCCESS})
        self.scalars(0, figures)

    def describe(self, jobs: Sequence[Mapping[str, Any]], tags: Collection[str]) -> None:
        """The columns for all `jobs`. TensorBoard takes the first description that it finds, so a sweep has one."""
        from tensorboard.plugins.hparams import api_pb2, metadata

        types = {bool: api_pb2.DATA_TYPE_BOOL, float: api_pb2.DATA_TYPE_FLOAT64, str: api_pb2.DATA_TYPE_STRING}
        experiment = api_pb2.Experiment()
        for key in dict.fromkeys(key for job in jobs for key in job):
            values = sorted({job[key] for job in jobs if key in job})
            kind = _kind(values[0])
            info = experiment.hparam_infos.add(name=key, type=types[kind], differs=len(values) > 1 and key != "out")
            if kind is float:
                info.domain_interval.min_value, info.domain_interval.max_value = values[0], values[-1]
            else:
                info.domain_discrete.extend(values)
        # The view opens with the first few columns.
        for tag in sorted(tags, key=lambda tag: (not _HEADLINE.fullmatch(tag), tag)):
            experiment.metric_infos.add().name.tag = tag
        self._add_hparams(metadata.EXPERIMENT_TAG, experiment=experiment)

    def close(self) -> None:
        if "_writer" in self.__dict__:
            self.__dict__.pop("_writer").close()
