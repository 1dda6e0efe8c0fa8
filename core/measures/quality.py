"""Measures of a filter's result, from named sums that are added up over the tiles."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..engine.pool import map_tiles
from ..errors import InputError
from ..feedback import Feedback
from ..maths.blocks import coarse_variance
from ..maths.windows import Shifts, cropped, window_mean
from ..parameters import Settings, number
from ..reading import scales
from ..reading.band import Band
from ..reading.geometry import Window, tiles
from ..survey.band_survey import Area, Survey

# The edge measure reads three pixels across an edge, and four along it.
_HALO = 4
# Side of the blocks on which the ENL is measured. A judgement: larger ones give a steadier ENL
# after strong smoothing, but fewer of them lie within one field.
_FLAT_SIDE = 32
# The ratio image is averaged over this window, which damps its speckle and keeps lost structure.
_STRUCTURE_WINDOW = 5
# Ratios are capped, or one lost target would outweigh the rest of the scene. Single-look speckle
# exceeds the cap with probability exp(-20).
_MOST_RATIO = 20
# An edge's contrast is this many standard deviations of that on flat ground. Gaussian noise gives
# under one false edge in a million pixels.
_EDGE_SIGMAS = 5.0
# An edge pixel's contrast is uncertain by up to a third, so the mean of this many is within 6%.
_MIN_EDGE_PIXELS = 30
# Zeros have no logarithm, so intensities are held 40 dB below the scene's level.
_LEAST_LEVEL = 1e-4


@dataclass(frozen=True)
class Quality:
    """What a filter did. A measure is None if the data cannot give it, or it needs a reference.

    Attributes
    ----------
    enl_before, enl_after : float
        The equivalent number of looks (mean² over variance of the intensity), over the area or
        else on the flattest blocks. Higher is smoother. Texture lowers it as speckle does.
    mean_shift : float
        The change of the mean intensity, in dB. It should be near 0.
    ratio_mean, ratio_variance : float
        Of the ratio image, original over filtered intensity. They are ideally 1 and 1/looks.
    ratio_structure : float
        How much more the ratio image varies locally than it does on flat ground. Pure speckle
        gives 0.1 to 0.2, and more means that the filter removed detail.
    edge_preservation : float
        Filtered over original contrast at strong edges. It should be near 1.
    mse, psnr, smse : float
        The mean squared error against the reference, and the peak's and the signal's ratio to it
        in dB. They are of amplitude if the image is amplitude, and otherwise of intensity.
    ecc : float
        The edge correlation coefficient: the correlation of the result's and the reference's
        Sobel gradient magnitudes. The best is 1.
    band, filtered_band : str
        The names of the two bands that were compared. An array with a single band has none.
    other_bands : tuple of Quality
        The measures of the further pairs of bands.
    """

    enl_before: float | None
    enl_after: float | None
    mean_shift: float | None
    ratio_mean: float | None
    ratio_variance: float | None
    ratio_structure: float | None
    edge_preservation: float | None
    mse: float | None = None
    psnr: float | None = None
    smse: float | None = None
    ecc: float | None = None
    band: str = field(default="", repr=False)
    filtered_band: str = field(default="", repr=False)
    other_bands: tuple[Quality, ...] = field(default=(), repr=False)


@dataclass(frozen=True)
class PeakOption(Settings):
    peak: float | None = number(
        None,
        "Peak value for PSNR",
        "The largest possible value, such as 255. A higher one raises the PSNR. If not set, it is "
        "the reference's largest value.",
        minimum=1e-30,
        advanced=True,
    )


def ratio_image(original: np.ndarray, filtered: np.ndarray) -> np.ndarray:
    """Original over filtered intensity: pure speckle, if the filter removed nothing else."""
    with np.errstate(all="ignore"):
        return np.where(filtered > 0, original / filtered, np.float32("nan"))


class Assessment:
    """Compares the surveyed band with `filtered`, and that with `reference`.

    Both must be read at the surveyed band's gain, as `band_beside` gives them.
    """

    def __init__(
        self,
        survey: Survey,
        filtered: Band,
        reference: Band | None = None,
        area: Area | None = None,
    ) -> None:
        self._survey, self._area = survey, area
        self._filtered, self._reference = filtered, reference
        is_amplitude = survey.band.encoding.scale == scales.AMPLITUDE
        self._linear_scale = scales.AMPLITUDE if is_amplitude else scales.INTENSITY
        self._least_intensity = np.float32(_LEAST_LEVEL * survey.level)
        with np.errstate(all="ignore"):
            self._flat_before, self._flat_after = self._flat_blocks()
            steps = [_edge_evidence(self._steps(each)[0], 0) for each in self._flat_before]
        noise = np.concatenate([np.empty(0), *steps])
        self._edge_limit = _EDGE_SIGMAS * float(noise.std()) if noise.size else math.inf

    def measure(
        self, threads: int | None, feedback: Feedback, peak: float | None = None
    ) -> Quality:
        windows = self._survey.band.tiles()
        if self._area is not None:
            regions = self._area.regions
            windows = [w for w in windows if any(w.overlap(each).size for each in regions)]
        sums: Counter = Counter()
        highest = 0.0
        for _, part in map_tiles(self._sums, windows, threads, feedback):
            highest = max(highest, part.pop("peak", 0))
            sums.update(part)
        if not sums["count"]:
            raise InputError(
                "{INPUT} and {FILTERED} have no valid pixel in common (within {AREA}, if it "
                "is set).",
                "check that they show the same scene",
            )
        with np.errstate(all="ignore"):
            totals = {key: np.float64(value) for key, value in sums.items()}
            measures = self._blind(totals)
            if self._reference is not None:
                measures.update(_against_reference(totals, PeakOption(peak).peak or highest))
        values: dict[str, Any] = {
            name: float(value) if np.isfinite(value) else None for name, value in measures.items()
        }
        return Quality(**values)

    def _flat_blocks(self) -> tuple[np.ndarray, np.ndarray]:
        """The flattest quarter of the sample's blocks, before and after."""
        pairs: list[np.ndarray] = [np.empty((0, 2, _FLAT_SIDE, _FLAT_SIDE), np.float32)]
        for window, before in self._survey.sample.items():
            both = np.stack([before, self._filtered.read(window)])
            for block in tiles(Window.whole(window.shape), (_FLAT_SIDE, _FLAT_SIDE)):
                if block.size == _FLAT_SIDE**2:
                    pairs.append(both[(None, slice(None), *block.slices)])
        stack = np.concatenate(pairs)
        stack = stack[np.isfinite(stack).all(axis=(1, 2, 3)) & (stack[:, 0].std(axis=(1, 2)) > 0)]
        structure = coarse_variance(stack[:, 0]) / stack[:, 0].mean(axis=(1, 2)) ** 2
        flattest = stack[np.argsort(structure, kind="stable")[: -(-len(stack) // 4)]]
        return np.ascontiguousarray(flattest[:, 0]), np.ascontiguousarray(flattest[:, 1])

    def _steps(self, tile: np.ndarray) -> list[np.ndarray]:
        """The contrast of 3×3 means either side of a pixel, along rows and down columns."""
        logs = np.log(np.maximum(window_mean(tile, 3), self._least_intensity))
        return [np.roll(logs, -2, axis) - np.roll(logs, 2, axis) for axis in (1, 0)]

    def _sums(self, window: Window) -> dict[str, float]:
        outer = window.grown(_HALO)
        before, after = (band.read(outer, "nodata") for band in (self._survey.band, self._filtered))
        inside = np.isfinite(cropped(before, _HALO) + cropped(after, _HALO))
        if self._area is not None:
            inside &= self._area.mask(window)
        if not inside.any():
            return {}

        def counted(tile: np.ndarray) -> np.ndarray:
            return np.asarray(cropped(tile, _HALO)[inside], np.float64)

        with np.errstate(all="ignore"):
            ratio = ratio_image(before, after)
            sums = {
                "count": float(inside.sum()),
                **_moments("before", counted(before)),
                **_moments("after", counted(after)),
                **_moments("ratio", counted(ratio)),
                **_moments("local", counted(_local_ratio(ratio))),
                **self._edge_sums(before, after, inside.ravel()),
            }
            if self._reference is not None:
                gain = self._survey.band.encoding.gain
                result, clean = (
                    scales.from_intensity(each.astype(np.float64), self._linear_scale, gain)
                    for each in (after, self._reference.read(outer, "nodata"))
                )
                slopes = [counted(_sobel(each)) for each in (result, clean)]
                sums.update(_reference_sums(counted(result), counted(clean), *slopes))
        return sums

    def _edge_sums(self, before: np.ndarray, after: np.ndarray, inside: np.ndarray) -> Counter:
        """The contrast before and after, summed over the original's strong edges."""
        sums: Counter = Counter()
        for axis, steps in enumerate(zip(self._steps(before), self._steps(after))):
            evidence = _edge_evidence(steps[0], axis)
            was, now = (cropped(each, _HALO).ravel() for each in steps)
            edge = inside & (np.abs(evidence) > self._edge_limit) & np.isfinite(was + now)
            sums["edge_count"] += np.count_nonzero(edge)
            for name, step in (("before", was), ("after", now)):
                sums[f"edge_{name}"] += (step[edge] * np.sign(evidence[edge])).sum(dtype=float)
        return sums

    def _blind(self, sums: dict[str, np.float64]) -> dict[str, float]:
        """The measures that need no reference."""
        looks = {}
        for name, blocks in (("before", self._flat_before), ("after", self._flat_after)):
            mean, variance = _mean_and_variance(sums, name)
            looks[f"enl_{name}"] = mean**2 / variance
            if self._area is None and len(blocks):
                # A block's border is left out, as the filter blurs nearby edges into it.
                blocks = blocks[:, _HALO:-_HALO, _HALO:-_HALO].astype(np.float64)
                looks[f"enl_{name}"] = np.median(blocks.mean((1, 2)) ** 2 / blocks.var((1, 2)))
        ratio_mean, ratio_variance = _mean_and_variance(sums, "ratio")
        flat_ratios = map(ratio_image, self._flat_before, self._flat_after)
        on_flat = [cropped(_local_ratio(each), _STRUCTURE_WINDOW // 2) for each in flat_ratios]
        flat_variance = np.var(on_flat) if on_flat else math.nan
        has_edges = sums["edge_count"] >= _MIN_EDGE_PIXELS
        return {
            **looks,
            "mean_shift": 10 * np.log10(sums["after_sum"] / sums["before_sum"]),
            "ratio_mean": ratio_mean,
            "ratio_variance": ratio_variance,
            "ratio_structure": _mean_and_variance(sums, "local")[1] / flat_variance - 1,
            "edge_preservation": sums["edge_after"] / sums["edge_before"]
            if has_edges
            else math.nan,
        }


def _edge_evidence(steps: np.ndarray, axis: int) -> np.ndarray:
    """The mean of three separate contrasts along an edge that runs along `axis`."""
    mean = (steps + np.roll(steps, 3, axis) + np.roll(steps, -3, axis)) / 3
    return cropped(mean, _HALO).ravel()


def _local_ratio(ratio: np.ndarray) -> np.ndarray:
    return window_mean(np.minimum(ratio, _MOST_RATIO), _STRUCTURE_WINDOW)


def _moments(name: str, values: np.ndarray) -> dict[str, float]:
    """The count, sum and sum of squares of the finite values, under keys that start with `name`."""
    values = values[np.isfinite(values)]
    sums = {"count": values.size, "sum": values.sum(), "squares": (values * values).sum()}
    return {f"{name}_{key}": value for key, value in sums.items()}


def _mean_and_variance(sums: dict[str, np.float64], name: str) -> tuple[np.float64, np.float64]:
    mean = sums[f"{name}_sum"] / sums[f"{name}_count"]
    return mean, np.maximum(sums[f"{name}_squares"] / sums[f"{name}_count"] - mean**2, 0)


def _sobel(tile: np.ndarray) -> np.ndarray:
    """The magnitude of the Sobel gradient."""
    at, sides = Shifts(tile, 1), ((-1, 1), (0, 2), (1, 1))
    across = sum(weight * (at(tile, k, 1) - at(tile, k, -1)) for k, weight in sides)
    down = sum(weight * (at(tile, 1, k) - at(tile, -1, k)) for k, weight in sides)
    return at.as_tile(np.hypot(across, down))


def _reference_sums(
    result: np.ndarray, clean: np.ndarray, slope: np.ndarray, clean_slope: np.ndarray
) -> dict[str, float]:
    """One tile's sums. The slopes are the two images' `_sobel`."""
    both = np.isfinite(slope + clean_slope)
    return {
        "peak": float(np.fmax.reduce(clean, initial=0)),
        **_moments("error", result - clean),
        **_moments("clean", clean),
        **_moments("slope", slope[both]),
        **_moments("clean_slope", clean_slope[both]),
        "slope_product": (slope[both] * clean_slope[both]).sum(),
    }


def _against_reference(sums: dict[str, np.float64], peak: float) -> dict[str, float]:
    """The measures, from the `_reference_sums` of all tiles."""
    mse = sums["error_squares"] / sums["error_count"]
    (mean, variance), (clean_mean, clean_variance) = (
        _mean_and_variance(sums, name) for name in ("slope", "clean_slope")
    )
    covariance = sums["slope_product"] / sums["slope_count"] - mean * clean_mean
    return {
        "mse": mse,
        "psnr": 10 * np.log10(peak**2 / mse),
        "smse": 10 * np.log10(sums["clean_squares"] / sums["error_squares"]),
        "ecc": covariance / np.sqrt(variance * clean_variance),
    }
