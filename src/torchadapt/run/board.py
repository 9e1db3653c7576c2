"""This module logs a run for TensorBoard. It imports TensorBoard late, so that reading need not wait for it."""

import re
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..base.observer import Observer
from .speech_figures import speech_splits

_HEADLINE_TAG = re.compile("final/((dev|test)_(perplexity|error_rate)|seconds)")
_VALUE_FIELDS = {bool: "bool_value", float: "number_value", str: "string_value"}


def _utf8_text(value: object) -> str:
    """Convert a value to a string that protobuf accepts, by spelling out the surrogates of an undecodable name."""
    return str(value).encode(errors="backslashreplace").decode()


def flat_items(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each leaf of a nested mapping with its dotted key. An empty mapping is a leaf."""
    for key, value in config.items():
        if isinstance(value, Mapping) and value:
            yield from flat_items(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def final_figures(metrics: Mapping[str, Any]) -> dict[str, float]:
    """Return, by tag, the figures that stand beside the hyperparameters."""
    figures = flat_items({split: metrics[split] for split in ("dev", "test") if metrics.get(split)})
    speech = {f"speech_{split}": metrics["speech"][split] for split in speech_splits(metrics)}
    by_tag = {f"final/{key.replace('.', '_')}": value for key, value in figures if not isinstance(value, str)}
    by_tag |= {f"final/{name}_error_rate": fields["error_rate"] for name, fields in speech.items()}
    by_tag |= {
        f"final/{name}_term_{key}": value
        for name, fields in speech.items()
        for key in ("recall", "false_alarms")
        if (value := fields.get("terms", {}).get(key)) is not None
    }
    return by_tag | {"final/seconds": sum(metrics["seconds"].values())}


def _column_type(value: object) -> type:
    """Return the type under which TensorBoard knows a hyperparameter: `bool`, `float` or `str`."""
    if isinstance(value, bool):
        return bool
    return float if isinstance(value, int | float) else str


def sweep_hyperparameters(configs: Mapping[int, Mapping[str, Any]]) -> dict[int, dict[str, Any]]:
    """Return what each job of a sweep logs, by the job's number.

    TensorBoard wants one type for a key, so a key such as `vocab=null,500` is text in all jobs.
    """
    flat_configs = {
        number: {_utf8_text(key): value for key, value in flat_items(config)} for number, config in configs.items()
    }
    typed_keys = {(key, _column_type(value)) for config in flat_configs.values() for key, value in config.items()}
    type_counts = Counter(key for key, _ in typed_keys)
    return {
        number: {
            key: value if type_counts[key] == 1 and isinstance(value, int | float) else _utf8_text(value)
            for key, value in config.items()
        }
        for number, config in flat_configs.items()
    }


class Board(Observer):
    """This observer writes an event file from the calling thread.

    `SummaryWriter` writes from a thread of its own, where a full disk would be a traceback or a hang.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._writer: Any = None

    def _add_summary(self, summary: Any, step: int = 0) -> None:
        """Append a `Summary` to the event file, which the first call creates."""
        from tensorboard.compat.proto.event_pb2 import Event
        from tensorboard.summary.writer.record_writer import RecordWriter

        if self._writer is None:
            self.folder.mkdir(exist_ok=True)
            self._writer = RecordWriter((self.folder / f"events.out.tfevents.{time.time():.0f}.torchadapt").open("wb"))
            self._writer.write(Event(wall_time=time.time(), file_version="brain.Event:2").SerializeToString())
        self._writer.write(Event(wall_time=time.time(), step=step, summary=summary).SerializeToString())
        self._writer.flush()

    def scalars(self, step: int, values: Mapping[str, float]) -> None:
        from tensorboard.compat.proto.summary_pb2 import Summary

        points = [Summary.Value(tag=_utf8_text(tag), simple_value=value) for tag, value in values.items()]
        self._add_summary(Summary(value=points), step)

    def histogram(self, name: str, step: int, values: Any) -> None:
        from torch.utils.tensorboard.summary import histogram

        self._add_summary(histogram(_utf8_text(name), values, bins=60), step)

    def figure(self, name: str, draw: Callable[[], Any]) -> None:
        import numpy as np
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from torch.utils.tensorboard.summary import image

        canvas = FigureCanvasAgg(draw())
        canvas.draw()
        self._add_summary(image(name, np.asarray(canvas.buffer_rgba())[..., :3], dataformats="HWC"))

    def _add_hparams(self, tag: str, **plugin_data: Any) -> None:
        from tensorboard.compat.proto.summary_pb2 import Summary
        from tensorboard.plugins.hparams import metadata, plugin_data_pb2

        content = metadata.create_summary_metadata(plugin_data_pb2.HParamsPluginData(**plugin_data))
        self._add_summary(Summary(value=[Summary.Value(tag=tag, metadata=content, tensor=metadata.NULL_TENSOR)]))

    def conclude(self, hyperparameters: Mapping[str, Any], figures: Mapping[str, float], describe: bool = True) -> None:
        """Log the hyperparameters beside the final figures and, if `describe`, make them the columns of the view."""
        from tensorboard.plugins.hparams import api_pb2, metadata, plugin_data_pb2

        loggable = {
            _utf8_text(key): value if isinstance(value, int | float | bool) else _utf8_text(value)
            for key, value in hyperparameters.items()
        }
        if describe:
            self.describe([loggable], figures)
        start_info = plugin_data_pb2.SessionStartInfo()
        for key, value in loggable.items():
            setattr(start_info.hparams[key], _VALUE_FIELDS[_column_type(value)], value)
        self._add_hparams(metadata.SESSION_START_INFO_TAG, session_start_info=start_info)
        self._add_hparams(metadata.SESSION_END_INFO_TAG, session_end_info={"status": api_pb2.STATUS_SUCCESS})
        self.scalars(0, figures)

    def describe(self, flat_configs: Sequence[Mapping[str, Any]], tags: Collection[str]) -> None:
        """Declare the view's columns: the hyperparameters of all `flat_configs`, and the figures under `tags`.

        TensorBoard takes the first description that it finds, so a sweep has only one.
        """
        from tensorboard.plugins.hparams import api_pb2, metadata

        data_types = {bool: api_pb2.DATA_TYPE_BOOL, float: api_pb2.DATA_TYPE_FLOAT64, str: api_pb2.DATA_TYPE_STRING}
        experiment = api_pb2.Experiment()
        for key in dict.fromkeys(key for config in flat_configs for key in config):
            values = sorted({config[key] for config in flat_configs if key in config})
            column_type = _column_type(values[0])
            column = experiment.hparam_infos.add(
                name=key, type=data_types[column_type], differs=len(values) > 1 and key != "out"
            )
            if column_type is float:
                column.domain_interval.min_value, column.domain_interval.max_value = values[0], values[-1]
            else:
                column.domain_discrete.extend(values)
        # The view opens with the first few columns, so the headline figures come first.
        for tag in sorted(tags, key=lambda tag: (not _HEADLINE_TAG.fullmatch(tag), tag)):
            experiment.metric_infos.add().name.tag = tag
        self._add_hparams(metadata.EXPERIMENT_TAG, experiment=experiment)

    def close(self) -> None:
        """Close the event file, if anything was logged."""
        if self._writer is not None:
            self._writer.close()
