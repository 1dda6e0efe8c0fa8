"""A plan computes any window of a result. Arrays, files and Dask all run the same one."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import EstimationError, InputWarning, NoSpeckleError
from ..feedback import Feedback
from ..reading import scales
from ..reading.band import Band
from ..reading.geometry import Shape, Window
from ..reading.source import Source
from ..survey.band_survey import Survey
from ..survey.scene_noise import SceneNoise
from .adapting import prepare_kernel
from .kernel import Filter, Kernel
from .pool import map_tiles


@dataclass(frozen=True)
class Plan:
    """Bands, the kernel to run on them, and the scale of each output.

    Output k is the filtered band k. Without a kernel, or a scale, its values are copied. The
    plans for ratios and for matrices differ only in `_read` and `_finish`.
    """

    bands: Sequence[Band]
    kernel: Kernel | None
    output_scales: Sequence[str | None]
    # The method, the values in effect and what was estimated.
    record: dict[str, float | str] = field(default_factory=dict)
    # What a single band's kernel was made from, for a further output that must agree with it.
    survey: Survey | None = None
    noise: SceneNoise | None = None

    def compute(self, window: Window) -> list[np.ndarray]:
        """Each output's float32 values in `window`."""
        with np.errstate(all="ignore"):
            if self.kernel is None:
                return [self._copied(window)]
            outer = window.aligned(self.kernel.grid).grown(self.kernel.halo)
            inputs = self._read(outer, self.kernel.border)
            originals = [plane for tile in inputs for plane in _planes(tile, outer, window)]
            results = originals = originals[: len(self.output_scales)]
            if not all(np.isnan(each[0, 0]) and np.isnan(each).all() for each in originals):
                results = _planes(self.kernel.run(outer, inputs), outer, window)
            return self._finish(window, results, originals)

    def tiles(self, tile_shape: Shape | None = None, area: Window | None = None) -> list[Window]:
        """Windows that cover the scene, or its `area`. By default they have the kernel's shape."""
        return self.bands[0].tiles(tile_shape or (self.kernel or Kernel).tile_shape, area)

    def run(
        self,
        threads: int | None,
        feedback: Feedback,
        tile_shape: Shape | None = None,
        area: Window | None = None,
    ) -> Iterator[tuple[Window, list[np.ndarray]]]:
        """Compute the whole scene, or its `area`, a tile at a time."""
        return map_tiles(self.compute, self.tiles(tile_shape, area), threads, feedback)

    @property
    def sources(self) -> list[Source]:
        return [band.source for band in self.bands]

    def with_sources(self, sources: Sequence[Source]) -> Plan:
        """The same work on other sources. It keeps no reference to the old ones' data."""
        bands = [replace(band, source=source) for band, source in zip(self.bands, sources)]
        return replace(self, bands=bands, survey=None, noise=None)

    def _read(self, window: Window, border: str) -> list[np.ndarray]:
        """The kernel's inputs."""
        return [band.read(window, border) for band in self.bands]

    def _finish(
        self, window: Window, results: list[np.ndarray], originals: list[np.ndarray]
    ) -> list[np.ndarray]:
        """The outputs, from the kernel's results and its inputs, both without their halo."""
        is_signed = self.kernel is not None and self.kernel.keeps_negatives
        return [
            scales.from_intensity(_valid(result, original, is_signed), scale, band.encoding.gain)
            if scale
            else band.unchanged(window)
            for result, original, scale, band in zip(
                results, originals, self.output_scales, self.bands
            )
        ]

    def _copied(self, window: Window) -> np.ndarray:
        band, scale = self.bands[0], self.output_scales[0]
        if scale is None:
            return band.unchanged(window)
        if scale == band.encoding.scale:
            return band.clean(window, band.source.read(window))
        return scales.from_intensity(band.read(window), scale, band.encoding.gain)


def map_plans(
    plans: Sequence[Plan],
    threads: int | None,
    feedback: Feedback,
    tile_shape: Shape | None = None,
    area: Window | None = None,
) -> Iterator[tuple[int, Window, list[np.ndarray]]]:
    """As `Plan.run` for each plan, with its index. Plans of one tile still fill the threads."""
    work = [(n, tile) for n, plan in enumerate(plans) for tile in plan.tiles(tile_shape, area)]

    def compute(item: tuple[int, Window]) -> list[np.ndarray]:
        return plans[item[0]].compute(item[1])

    for (number, tile), outputs in map_tiles(compute, work, threads, feedback):
        yield number, tile, outputs


def _planes(tile: np.ndarray, outer: Window, window: Window) -> list[np.ndarray]:
    """`window` of each plane of a tile or stack that covers `outer`, with or without its halo."""
    covered = outer.grown((tile.shape[-2] - outer.shape[0]) // 2)
    return [plane[window.within(covered).slices] for plane in (tile if tile.ndim == 3 else [tile])]


def _valid(result: np.ndarray, original: np.ndarray, keeps_negatives: bool) -> np.ndarray:
    """Give `result` the no-data of `original`, and keep it finite and from turning negative."""
    if result is original:
        return result
    result = np.ascontiguousarray(result, np.float32)
    if result.min() >= 0 and result.max() < np.inf and not np.isnan(original.min()):
        return result
    result = np.where(np.isfinite(result) & ~np.isnan(original), result, original)
    return result if keeps_negatives else np.maximum(result, np.minimum(original, 0), out=result)


def resolve_scale(output_scale: str, band: Band) -> str:
    return band.encoding.real_scale if output_scale == "input" else output_scale


def scale_record(band: Band, scale: str) -> dict[str, str]:
    """How the band was read and what the result is in. The next algorithm reads this."""
    return {"INPUT_SCALE": band.encoding.scale, "SCALE": scale}


def plan_filter(
    method: Filter, survey: Survey, output_scale: str = "input", noise: SceneNoise | None = None
) -> Plan:
    """Prepare `method` for the surveyed band, and log what it will do.

    `noise` is what the method needs of the band's noise. By default it is the band's own.
    """
    scale = resolve_scale(output_scale, survey.band)
    if scale != survey.band.encoding.real_scale:
        survey.warn_if_scale_uncertain()
    scales_in_use = scale_record(survey.band, scale)
    record: dict[str, float | str] = {"FILTER": method.id, **method.values()}
    try:
        noise = noise or survey.noise(method.noise_needs())
        kernel = prepare_kernel(method, survey, noise, scale)
    except NoSpeckleError as error:
        survey.feedback.warn(InputWarning, "Left unchanged. {why}", why=error.message)
        return Plan([survey.band], None, [scale], {"FILTER": "none", **scales_in_use})
    if method.is_prefilter and survey.speckled:
        with contextlib.suppress(EstimationError):
            original = survey.band.source.meta.original_looks
            record["ORIGINAL_LOOKS"] = original or survey.estimate_noise().model.looks
    record.update({**noise.record, **kernel.facts, **scales_in_use})
    survey.feedback.debug(record_text(record))
    bands = [survey.band]
    if kernel.uses_companion and survey.companion is not None:
        bands.append(survey.companion)
    return Plan(bands, kernel, [scale], record, survey, noise)


def record_text(record: dict[str, float | str]) -> str:
    pairs = (f"{k}={v:.4g}" if isinstance(v, float) else f"{k}={v}" for k, v in record.items())
    return "In effect: " + ", ".join(pairs)
