"""The noise estimator's report."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from ...core.noise.estimator import NoiseEstimate
from ...core.noise.model import NoiseModel
from ...core.survey.band_survey import Survey
from .page import Heading, page, row, table, title
from .pictures import decibels, plot, stretch_of

_LAGS_SHOWN = 5


def noise_report(heading: Heading, estimate: NoiseEstimate, survey: Survey) -> str:
    model, spectrum = estimate.model, estimate.model.dct_spectrum()
    return page(
        heading,
        title("Strength"),
        row(
            plot(
                partial(_scatter, estimate),
                "Variance against squared mean, where there is no structure.",
            ),
            plot(
                partial(_blocks, estimate, survey),
                "The sample. Homogeneous blocks are tinted green.",
            ),
        ),
        title("Correlation"),
        row(
            plot(partial(_autocorrelation, model), "Autocorrelation of the intensity's speckle."),
            plot(
                partial(_spectrum, spectrum),
                "Normalised DCT spectrum: 1 throughout for white noise.",
            ),
        ),
        table(
            ["y \\ x", *map(str, range(8))], [[str(y), *line] for y, line in enumerate(spectrum)]
        ),
    )


def _scatter(estimate: NoiseEstimate, axes: Any) -> None:
    model, squares = estimate.model, estimate.squared_mean
    if squares.size:
        axes.loglog(squares, estimate.variance, ".", markersize=3, alpha=0.4, color="#4477aa")
        line = np.geomspace(max(squares.min(), 1e-12 * squares.max()), squares.max(), 100)
        label = f"{model.additive_variance:.3g} + {model.multiplicative_variance:.3g} × mean²"
        fitted = model.additive_variance + model.multiplicative_variance * line
        axes.loglog(line, fitted, color="#cc3311", label=label)
        axes.legend()
    axes.set(xlabel=f"Squared mean {model.scale}", ylabel="Variance")


def _blocks(estimate: NoiseEstimate, survey: Survey, axes: Any) -> None:
    """A large scene's windows are drawn enlarged, at their places."""
    low, high = stretch_of(survey.values[::17])
    windows = list(survey.sample)
    top, bottom = min(w.top for w in windows), max(w.bottom for w in windows)
    left, right = min(w.left for w in windows), max(w.right for w in windows)
    covered = sum(window.size for window in windows) / ((bottom - top) * (right - left))
    zoom = max(0.65 / math.sqrt(covered), 1)
    for window, values in survey.sample.items():
        grid = estimate.homogeneous[window]
        x, y = (window.left + window.right) / 2, (window.top + window.bottom) / 2
        half_height, half_width = (zoom * side / 2 for side in window.shape)
        extent = (x - half_width, x + half_width, y + half_height, y - half_height)
        axes.imshow(decibels(values), "gray", vmin=low, vmax=high, extent=extent)
        if grid.size:
            tint = np.where(grid[..., None] == 1, (0.1, 0.8, 0.3, 0.35), 0.0)
            axes.imshow(tint, extent=extent, interpolation="nearest")
    axes.set(xlim=(left, right), ylim=(bottom, top), xlabel="Column", ylabel="Row")


def _autocorrelation(model: NoiseModel, axes: Any) -> None:
    reach = max(model.reach, _LAGS_SHOWN)
    edge = reach + 0.5
    lags = np.pad(model.autocorrelation, reach - model.reach)
    axes.figure.colorbar(axes.imshow(lags, vmin=0, vmax=1, extent=(-edge, edge, edge, -edge)))
    axes.set(xlabel="Lag along rows, pixels", ylabel="Lag down columns, pixels")


def _spectrum(spectrum: np.ndarray, axes: Any) -> None:
    axes.figure.colorbar(axes.imshow(spectrum, vmin=0, vmax=max(spectrum.max(), 2)))
    axes.set(xlabel="Frequency index x", ylabel="Frequency index y")
