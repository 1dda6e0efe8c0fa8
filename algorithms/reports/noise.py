"""The reports of the two estimators: of the noise, and of the three-class filter's thresholds."""

import math
from functools import partial
from typing import Any

import numpy as np

from ...core.noise.estimator import NoiseEstimate
from ...core.noise.floor_levels import intensity_blocks
from ...core.survey.band_survey import Survey
from ...core.survey.thresholds import Thresholds
from .page import Heading, page, paragraph, row, table, title
from .pictures import decibels, plot, stretch_of

_LAGS_SHOWN = 5


def noise_report(heading: Heading, estimate: NoiseEstimate, survey: Survey) -> str:
    plots = {
        "The equivalent number of looks (ENL) that filters use in each part.": _looks_map,
        "Standard deviation against mean. A noise floor bends the dark end upwards.": _floor_fit,
        "Variance against squared mean, where there is no structure.": _scatter,
        "The sample. Homogeneous blocks are tinted green.": _blocks,
        "Autocorrelation of the intensity's speckle.": _autocorrelation,
        "Normalised DCT spectrum: 1 throughout for white noise.": _spectrum,
    }
    figures = [plot(partial(draw, estimate, survey), caption) for caption, draw in plots.items()]
    lines = [[str(y), *line] for y, line in enumerate(estimate.model.dct_spectrum())]
    header = ["y \\ x", *map(str, range(8))]
    return page(
        heading,
        title("Looks and noise floor"),
        row(*figures[:2]),
        title("Strength"),
        row(*figures[2:4]),
        title("Correlation"),
        row(*figures[4:]),
        table(header, lines, caption="The normalised DCT spectrum, by frequency index."),
        conclusion=_conclusion(estimate),
    )


def _conclusion(estimate: NoiseEstimate) -> str:
    model, floor = estimate.model, "No noise floor was found."
    looks = f"The whole scene has about {model.looks:.1f} looks."
    if estimate.zones is not None:
        looks = f"The looks vary from {model.looks_min:.1f} to {model.looks_max:.1f}."
    if estimate.floor is not None and model.noise_floor:
        varies = ", and it varies over the scene" if estimate.floor.values.size > 1 else ""
        floor = (
            f"A noise floor of about {10 * math.log10(model.noise_floor):.1f} dB was subtracted"
            f"{varies}. The filters add it back while they work, as do the plots under Strength."
        )
    return f"{looks} {floor}"


def _looks_map(estimate: NoiseEstimate, survey: Survey, axes: Any) -> None:
    """The likeliest zone; a filter places the borders more exactly, from the pixels."""
    (height, width), model, zones = survey.band.shape, estimate.model, estimate.zones
    looks = np.full((1, 1), model.looks)
    if zones is not None:
        looks = np.array([each.looks for each in zones.models])[zones.likeliest]
    limits = {"vmin": model.looks_min / 1.25, "vmax": model.looks_max * 1.25}
    image = axes.imshow(looks, extent=(0, width, height, 0), interpolation="nearest", **limits)
    axes.figure.colorbar(image, label="Looks")
    axes.set(xlabel="Column", ylabel="Row")


def _floor_fit(estimate: NoiseEstimate, survey: Survey, axes: Any) -> None:
    fit, gain = estimate.floor_fit, survey.band.encoding.gain
    blocks = intensity_blocks(survey.sample)
    blocks = blocks[blocks.mean > 0]
    axes.set(xlabel="Mean intensity", ylabel="Standard deviation")
    if not len(blocks):
        return
    blocks = blocks.thinned(3000)
    points = blocks.mean / gain, np.sqrt(blocks.variance) / gain
    axes.loglog(*points, ".", markersize=2, alpha=0.3, color="#4477aa", label="Blocks")
    line = np.geomspace(np.percentile(blocks.mean, 0.2), blocks.mean.max(), 100)
    bare = line / math.sqrt(estimate.model.looks)
    axes.loglog(line / gain, bare / gain, "--", color="#555555", label="Speckle alone")
    if fit is not None:
        levels = fit.levels
        shown = levels.means > 0
        axes.loglog(levels.means[shown] / gain, levels.deviations[shown] / gain, "ko", markersize=4)
        label = f"With a floor of {fit.curve.floor / gain:.2g}"
        axes.loglog(line / gain, fit.curve.deviation(line) / gain, color="#cc3311", label=label)
    axes.legend()


def _scatter(estimate: NoiseEstimate, survey: Survey, axes: Any) -> None:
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


def _autocorrelation(estimate: NoiseEstimate, survey: Survey, axes: Any) -> None:
    model = estimate.model
    max_lag = max(model.max_lag, _LAGS_SHOWN)
    edge = max_lag + 0.5
    lags = np.pad(model.autocorrelation, max_lag - model.max_lag)
    axes.figure.colorbar(axes.imshow(lags, vmin=0, vmax=1, extent=(-edge, edge, edge, -edge)))
    axes.set(xlabel="Lag along rows, pixels", ylabel="Lag down columns, pixels")


def _spectrum(estimate: NoiseEstimate, survey: Survey, axes: Any) -> None:
    spectrum = estimate.model.dct_spectrum()
    axes.figure.colorbar(axes.imshow(spectrum, vmin=0, vmax=max(spectrum.max(), 2)))
    axes.set(xlabel="Frequency index x", ylabel="Frequency index y")


def thresholds_report(heading: Heading, thresholds: Thresholds) -> str:
    conclusion = "does not reject" if thresholds.p_value >= 0.05 else "rejects"
    caption = "The amplitude's local coefficient of variation in homogeneous areas."
    test = [
        ("Standard deviation of the Gaussian", thresholds.deviation),
        ("Windows measured", len(thresholds.coefficients)),
        ("Separate windows tested", thresholds.tested_windows),
        ("χ²", thresholds.chi_square),
        ("Degrees of freedom", thresholds.degrees_of_freedom),
    ]
    return page(
        heading,
        title("Histogram and Gaussian fit"),
        row(plot(partial(_histogram, thresholds), caption)),
        title("χ² test"),
        paragraph(f"At the 5% level, the test {conclusion} a Gaussian."),
        table([], test, "The figures of the test"),
        conclusion=f"Windows whose coefficient of variation is below {thresholds.c_n:.3f} "
        f"are averaged, and those above {thresholds.c_max:.3f} are kept as edges.",
    )


def _histogram(thresholds: Thresholds, axes: Any) -> None:
    mean, deviation = thresholds.c_n, thresholds.deviation
    sigmas = np.linspace(-4, 5, 61)
    values = mean + deviation * sigmas
    axes.hist(thresholds.coefficients, values, density=True, color="#a9c4de")
    axes.plot(values, np.exp(-(sigmas**2) / 2) / (deviation * math.sqrt(2 * math.pi)), "#1c2329")
    axes.axvline(mean, color="#4477aa", label=f"C_N = {mean:.3f}")
    axes.axvline(thresholds.c_max, color="#cc3311", label=f"C_max = {thresholds.c_max:.3f}")
    axes.set(xlabel="Coefficient of variation", ylabel="Density")
    axes.legend()
