"""Named sums that can be added up over tiles, and the measures against a reference from them."""

from __future__ import annotations

import numpy as np

from ..maths.windows import Shifts


def moments(name: str, values: np.ndarray) -> dict[str, float]:
    """The count, sum and sum of squares of the finite values, under keys that start with `name`."""
    values = values[np.isfinite(values)]
    sums = {"count": values.size, "sum": values.sum(), "squares": (values * values).sum()}
    return {f"{name}_{key}": value for key, value in sums.items()}


def mean_and_variance(sums: dict[str, np.float64], name: str) -> tuple[np.float64, np.float64]:
    mean = sums[f"{name}_sum"] / sums[f"{name}_count"]
    return mean, np.maximum(sums[f"{name}_squares"] / sums[f"{name}_count"] - mean**2, 0)


def sobel(tile: np.ndarray) -> np.ndarray:
    """The magnitude of the Sobel gradient."""
    at, sides = Shifts(tile, 1), ((-1, 1), (0, 2), (1, 1))
    across = sum(weight * (at(tile, k, 1) - at(tile, k, -1)) for k, weight in sides)
    down = sum(weight * (at(tile, 1, k) - at(tile, -1, k)) for k, weight in sides)
    return at.as_tile(np.hypot(across, down))


def reference_sums(
    result: np.ndarray, clean: np.ndarray, slope: np.ndarray, clean_slope: np.ndarray
) -> dict[str, float]:
    """One tile's sums. The slopes are the two images' `sobel`."""
    both = np.isfinite(slope + clean_slope)
    return {
        "peak": float(np.fmax.reduce(clean, initial=0)),
        **moments("error", result - clean),
        **moments("clean", clean),
        **moments("slope", slope[both]),
        **moments("clean_slope", clean_slope[both]),
        "slope_product": (slope[both] * clean_slope[both]).sum(),
    }


def against_reference(sums: dict[str, np.float64], peak: float) -> dict[str, float]:
    """The measures, from the `reference_sums` of all tiles."""
    mse = sums["error_squares"] / sums["error_count"]
    (mean, variance), (clean_mean, clean_variance) = (
        mean_and_variance(sums, name) for name in ("slope", "clean_slope")
    )
    covariance = sums["slope_product"] / sums["slope_count"] - mean * clean_mean
    return {
        "mse": mse,
        "psnr": 10 * np.log10(peak**2 / mse),
        "smse": 10 * np.log10(sums["clean_squares"] / sums["error_squares"]),
        "ecc": covariance / np.sqrt(variance * clean_variance),
    }
