"""The geometry of the report's line charts, which its template draws as SVG."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

Point = tuple[float, float]

_LEFT, _RIGHT, _TOP, _BOTTOM = 50, 326, 10, 150  # of the plot, in the template's view box
_MOST_POINTS = 150


@dataclass
class Chart:
    """Ticks are (position, label). `mark` is the lowest point."""

    title: str
    x_label: str
    line: str
    mark: Point
    lowest: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]


def _ticks(low: float, high: float, least_step: float = 0) -> list[float]:
    """A few round numbers, from at most `low` to at least `high`."""
    if high - low <= 1e-5 * abs(high):
        margin = max(abs(high) / 100, least_step) or 1
        low, high = low - margin if low else 0, high + margin
    rough = max((high - low) / 5, least_step)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    return [step * n for n in range(math.floor(low / step), math.ceil(high / step) + 1)]


def _label(value: float) -> str:
    return f"{value:.6g}" if abs(value) < 1e6 else f"{value:.2g}"


def line_chart(title: str, x_label: str, points: Sequence[Point]) -> Chart:
    """`points` are finite, at least one, and in the order of their x, which is a whole number."""
    xs, ys = zip(*points, strict=True)
    x_ticks, y_ticks = _ticks(min(xs), max(xs), 1), _ticks(min(ys), max(ys))

    def across(x: float) -> float:
        return round(_LEFT + (x - x_ticks[0]) / (x_ticks[-1] - x_ticks[0]) * (_RIGHT - _LEFT), 1)

    def up(y: float) -> float:
        return round(_BOTTOM - (y - y_ticks[0]) / (y_ticks[-1] - y_ticks[0]) * (_BOTTOM - _TOP), 1)

    best = ys.index(min(ys))
    kept = sorted({*range(0, len(xs), math.ceil(len(xs) / _MOST_POINTS)), best, len(xs) - 1})
    return Chart(
        title,
        x_label,
        " ".join(f"{across(xs[place])},{up(ys[place])}" for place in kept),
        (across(xs[best]), up(ys[best])),
        f"lowest: {ys[best]:.5g} at {xs[best]:g}",
        [(across(x), _label(x)) for x in x_ticks],
        [(up(y), _label(y)) for y in y_ticks],
    )
