"""This module draws a similarity matrix."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure


def draw_heat_map(labels: Sequence[str], matrix: np.ndarray, path: Path) -> None:
    """Save a picture of `matrix` [corpora, models], which holds cross entropies.

    Those on the diagonal are far below the rest, so they stay out of the colour scale.
    """
    size = len(labels)
    figure = Figure((3.5 + 0.55 * size, 2.2 + 0.5 * size), layout="constrained")
    axes = figure.subplots()
    image = axes.imshow(np.ma.masked_array(matrix, np.eye(size, dtype=bool)), cmap="viridis_r")
    axes.set_xticks(range(size), labels, rotation=45, ha="right", parse_math=False)
    axes.set_yticks(range(size), labels, parse_math=False)
    axes.set(xlabel="model", ylabel="corpus")
    for (row, column), value in np.ndenumerate(matrix):
        dark = row != column and float(np.asarray(image.norm(value))) > 0.45
        axes.text(column, row, f"{value:.2f}", ha="center", va="center", fontsize=8, color="white" if dark else "black")
    figure.colorbar(image, label="cross entropy, bits per token")
    figure.savefig(path, dpi=120)
