"""This module lays out the report's line charts, which the template draws as SVG."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..curves import Point

_LEFT, _RIGHT, _TOP, _BOTTOM = 50, 326, 10, 150  # These are the edges of the plot in the template's view box.
_MOST_POINTS = 150


@dataclass
class Chart:
    """A chart holds positions in the view box. `line` is the points of an SVG polyline; a tick is (position, label)."""

    title: str
    x_label: str
    line: str
    lowest_point: Point
    lowest_label: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]


def _ticks(low: float, high: float, least_step: float = 0) -> list[float]:
    """Choose a few round numbers that run from at most `low` to at least `high`."""
    if high - low <= 1e-5 * abs(high):
        margin = max(abs(high) / 100, least_step) or 1
        low, high = (low - margin if low else 0), high + margin
    rough_step = max((high - low) / 5, least_step)
    power = 10.0 ** math.floor(math.log10(rough_step))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough_step)
    return [step * multiple for multiple in range(math.floor(low / step), math.ceil(high / step) + 1)]


def _tick_label(value: float) -> str:
    return f"{value:.6g}" if abs(value) < 1e6 else f"{value:.2g}"


def line_chart(title: str, x_label: str, points: Sequence[Point]) -> Chart:
    """Lay out one or more finite points, which are sorted by their x, a whole number.

    A long line is thinned out, but keeps its lowest point and its last.
    """
    xs, ys = zip(*points, strict=True)
    x_ticks, y_ticks = _ticks(min(xs), max(xs), 1), _ticks(min(ys), max(ys))

    def x_position(x: float) -> float:
        return round(_LEFT + (x - x_ticks[0]) / (x_ticks[-1] - x_ticks[0]) * (_RIGHT - _LEFT), 1)

    def y_position(y: float) -> float:
        return round(_BOTTOM - (y - y_ticks[0]) / (y_ticks[-1] - y_ticks[0]) * (_BOTTOM - _TOP), 1)

    lowest = ys.index(min(ys))
    kept = sorted({*range(0, len(xs), math.ceil(len(xs) / _MOST_POINTS)), lowest, len(xs) - 1})
    return Chart(
        title,
        x_label,
        line=" ".join(f"{x_position(xs[index])},{y_position(ys[index])}" for index in kept),
        lowest_point=(x_position(xs[lowest]), y_position(ys[lowest])),
        lowest_label=f"lowest: {ys[lowest]:.5g} at {xs[lowest]:g}",
        x_ticks=[(x_position(x), _tick_label(x)) for x in x_ticks],
        y_ticks=[(y_position(y), _tick_label(y)) for y in y_ticks],
    )
