"""Blind noise estimation (Ponomarenko, Lukin, Abramov and Egiazarian), for real products.

It has four stages: the looks, the noise floor, the zones and the reliability. docs/methods/noise.md
describes them.
"""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..errors import EstimationError, NoiseWarning
from ..feedback import Feedback
from ..maths.windows import cropped, window_mean
from ..messages import Message
from ..parameters import Settings, integer
from ..reading import scales
from ..reading.band import Encoding
from ..reading.geometry import Shape
from ..reading.sample import Sample
from .additive import Scatter, homogeneous_blocks, is_additive
from .flat_ground import fit_flattest
from .floor import Floor
from .floor_fit import FloorFit, fit_floor
from .model import NoiseModel
from .reliability import NOMINAL_SHARE, Reliability, judge, judge_above_floor, on_smoothest
from .speckle_fit import SIDES, SpeckleFit, fit_speckle
from .zone_search import find_zones
from .zones import Zones

# Sentinel-1 IW GRD's, the product that most often has a floor.
_USUAL_LOOKS = 4.4
# Speckle has at least one look, so ground that seems to have clearly fewer is textured.
_LEAST_ZONE_LOOKS = 0.75
# The mean of this window is steady enough that leaving out dark ground does not sort the speckle.
_LEVEL_WINDOW = 11
# With a floor that the caller gave, ground below this many floors may have been clipped.
_TRUSTED_ABOVE = 3.0


@dataclass(frozen=True)
class EstimationTask:
    """What is given of a band beside its sample, and what is to be searched for."""

    shape: Shape
    encoding: Encoding
    floor: Floor | None = None
    seeks_floor: bool = True
    seeks_zones: bool = True
    nominal_looks: float | None = None

    @property
    def may_find_floor(self) -> bool:
        """Nothing can have been subtracted from the power of complex values."""
        return self.seeks_floor and self.encoding.scale != scales.COMPLEX


@dataclass(frozen=True)
class NoiseEstimate:
    """The model, in the raster's own linear scale, and the evidence for it."""

    model: NoiseModel
    reliability: Reliability
    # The scatter plot, with the floor added.
    squared_mean: np.ndarray
    variance: np.ndarray
    # For each sample window, a grid of blocks: 1 homogeneous, 0 not, NaN no-data.
    homogeneous: Sample
    # These three are in the sample's units.
    floor: Floor | None
    floor_fit: FloorFit | None
    zones: Zones | None

    def warning(self, other_remedy: str) -> Message:
        """Why the looks are uncertain. Given looks drop a filter's floor, so it names that too."""
        remedy = "set {LOOKS} if you know them"
        if self.model.noise_floor:
            remedy += ", with {NOISE_FLOOR} at {floor:.3g} as measured"
        return Message(
            "The estimate of {looks:.1f} looks is uncertain: {causes}.",
            remedy,
            other_remedy,
            looks=self.reliability.looks,
            causes="; ".join(self.reliability.causes),
            floor=self.model.noise_floor,
        )

    def warn_if_uncertain(self, feedback: Feedback) -> None:
        """For a tool that takes an area."""
        if self.reliability.causes:
            feedback.warn(NoiseWarning, self.warning("estimate over a flat {AREA}"))


@dataclass(frozen=True)
class _Speckle:
    """The sample as plain speckle, with any floor added back, and what was measured on it."""

    sample: Sample
    # The fit to the bulk of its flat ground, or to the flattest if that is clearly flatter.
    fit: SpeckleFit
    scatter: Scatter
    floor: Floor | None
    # The level below which the sample was left out. None if nothing was.
    dark: Floor | None
    floor_fit: FloorFit | None = None

    @property
    def has_additive_noise(self) -> bool:
        return self.floor is None and self.scatter.model.additive_variance > 0


@dataclass(frozen=True)
class NoiseEstimator(Settings):
    block: int = integer(
        7,
        "Block size",
        "Side of the blocks whose variance is fitted and tested for homogeneity, in pixels.",
        minimum=4,
        maximum=SIDES[0],
        advanced=True,
    )

    def estimate(self, sample: Sample, task: EstimationTask, feedback: Feedback) -> NoiseEstimate:
        """`sample` holds intensity times the encoding's gain."""
        with np.errstate(all="ignore"):
            speckle = self._looks(sample, task, task.floor, _TRUSTED_ABOVE, feedback)
            speckle = self._floor(sample, task, speckle, feedback)
            zones, speckle = _zones(task, speckle, feedback)
            model, grids = self._model(sample, speckle, zones)
            reliability = _reliability(task, speckle, model)
        feedback.debug(
            f"{speckle.fit.looks:.2f} looks on about {speckle.fit.independent_samples:.0f} "
            f"independent samples; {model.homogeneous_fraction:.0%} of the blocks are homogeneous."
        )
        gain = task.encoding.gain
        unit = 1 / gain if model.scale == scales.AMPLITUDE else 1 / gain**2
        return NoiseEstimate(
            reliability.applied_to(model).amplified(1 / gain),
            reliability,
            speckle.scatter.squared_mean * unit,
            speckle.scatter.variance * unit,
            grids,
            speckle.floor,
            speckle.floor_fit,
            zones,
        )

    def _looks(
        self,
        sample: Sample,
        task: EstimationTask,
        floor: Floor | None,
        trusted: float,
        feedback: Feedback,
    ) -> _Speckle:
        """Measure the speckle with `floor` added back, if possible only above `trusted` floors.

        Nearer to the floor, clipping makes the ground smoother than speckle.
        """
        bulk, dark = None, None
        if floor is not None:
            sample = {window: part + floor.at(window) for window, part in sample.items()}
            limit = dataclasses.replace(floor, gain=floor.gain * trusted)
            bright = {
                window: np.where(_local_level(part) < limit.at(window), np.float32("nan"), part)
                for window, part in sample.items()
            }
            with contextlib.suppress(EstimationError):
                bulk, sample, dark = fit_speckle(bright.values(), feedback), bright, limit
        bulk = bulk or fit_speckle(sample.values(), feedback)
        scatter = Scatter.of(bulk, _linear_scale(task), self.block)
        return _Speckle(sample, fit_flattest(sample, bulk) or bulk, scatter, floor, dark)

    def _floor(
        self, sample: Sample, task: EstimationTask, speckle: _Speckle, feedback: Feedback
    ) -> _Speckle:
        """The speckle measured again, if a floor explains rough dark ground best."""
        if not task.may_find_floor:
            return speckle
        found = _floor_fit(sample, task, speckle.fit, lambda: speckle.scatter)
        if found is None:
            return speckle
        floor = Floor(found.nodes, task.shape)
        speckle = self._looks(sample, task, floor, found.curve.trusted_above, feedback)
        return dataclasses.replace(speckle, floor_fit=found)

    def _model(
        self, sample: Sample, speckle: _Speckle, zones: Zones | None
    ) -> tuple[NoiseModel, Sample]:
        """The model as it was measured, and the grids of the blocks that it finds homogeneous."""
        model, floor = speckle.scatter.model, speckle.floor
        if not speckle.has_additive_noise:
            model = dataclasses.replace(speckle.fit.model, scale=model.scale)
        grids = {
            window: homogeneous_blocks(
                part + floor.at(window) if floor else part, model, self.block
            )
            for window, part in sample.items()
        }
        marks = np.concatenate([grid[grid == grid] for grid in grids.values()])
        model = dataclasses.replace(
            model,
            homogeneous_fraction=float(marks.mean()) if marks.size else 0.0,
            noise_floor=floor.typical if floor else 0.0,
            looks_range=zones.looks_range if zones else None,
        )
        return model, grids


def find_floor(sample: Sample, task: EstimationTask, feedback: Feedback) -> Floor | None:
    """The floor of `NoiseEstimator().estimate`, without the work on the looks and the zones.

    It is None too if the sample has too little speckle to tell. Nothing is logged or changed, so
    this may run on any thread: `feedback` is only asked whether to cancel.
    """
    if task.floor is not None or not task.may_find_floor:
        return task.floor
    with np.errstate(all="ignore"), contextlib.suppress(EstimationError):
        bulk = fit_speckle(sample.values(), feedback)
        fit = fit_flattest(sample, bulk) or bulk
        scatter = partial(Scatter.of, bulk, _linear_scale(task), NoiseEstimator().block)
        found = _floor_fit(sample, task, fit, scatter)
        return Floor(found.nodes, task.shape) if found else None
    return None


def _floor_fit(
    sample: Sample, task: EstimationTask, speckle: SpeckleFit, scatter: Callable[[], Scatter]
) -> FloorFit | None:
    """The floor, unless additive noise explains dark ground better. Only that needs `scatter`."""
    found = fit_floor(sample, speckle, task.shape, task.nominal_looks or _USUAL_LOOKS)
    if found is None or is_additive(found.darkest.filled, scatter().model, found.curve):
        return None
    return found


def _linear_scale(task: EstimationTask) -> str:
    return scales.AMPLITUDE if task.encoding.scale == scales.AMPLITUDE else scales.INTENSITY


def _zones(
    task: EstimationTask, speckle: _Speckle, feedback: Feedback
) -> tuple[Zones | None, _Speckle]:
    """The zones, if the looks vary over the scene. The speckle's fit is then the largest zone's."""
    if not task.seeks_zones or task.encoding.scale == scales.COMPLEX or speckle.has_additive_noise:
        return None, speckle
    least = max(NOMINAL_SHARE**2 * (task.nominal_looks or 0), _LEAST_ZONE_LOOKS)
    found = find_zones(speckle.sample, task.shape, speckle.dark, least, feedback)
    return (found[0], dataclasses.replace(speckle, fit=found[1])) if found else (None, speckle)


def _reliability(task: EstimationTask, speckle: _Speckle, model: NoiseModel) -> Reliability:
    """Whether to believe the looks that were measured, and what to use if not."""
    if model.looks_range:
        return Reliability(model.looks)
    floor_fit, is_dark = speckle.floor_fit, speckle.floor is not None and speckle.dark is None
    if floor_fit and (is_dark or floor_fit.is_guess):
        return judge_above_floor(floor_fit, task.nominal_looks)
    is_complex = task.encoding.scale == scales.COMPLEX
    found = judge(speckle.fit, model, floor_fit, task.nominal_looks, is_complex)
    if found.causes and not model.additive_variance and not is_dark:
        return on_smoothest(found, speckle.sample, speckle.fit)
    return found


def _local_level(intensity: np.ndarray) -> np.ndarray:
    radius = _LEVEL_WINDOW // 2
    return cropped(window_mean(np.pad(intensity, radius, "symmetric"), _LEVEL_WINDOW), radius)
