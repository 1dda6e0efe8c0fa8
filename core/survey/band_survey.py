"""The survey settles all that is scene-wide, once, from a sample of the band."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np

from ..errors import EstimationError, NoSpeckleError
from ..feedback import Feedback, Step
from ..noise.doubts import warning
from ..noise.estimator import Known, NoiseEstimate, NoiseEstimator
from ..noise.floor import Floor, LiftedBand
from ..noise.model import NoiseModel
from ..noise.zones import Zones
from ..reading.band import Band
from ..reading.geometry import Window
from ..reading.sample import WANTED, Sample, draw_sample
from ..reading.scales import COMPLEX
from ..reading.source import Source
from .history import was_despeckled

_MAX_AREA_REGIONS = 64
# Pixels per independent sample beyond which no filter here averages enough of them.
_MAX_CORRELATION_AREA = 20.0


@dataclass(frozen=True)
class Area:
    """Part of a scene: the windows that bound it, and which pixels of any window are inside."""

    regions: Sequence[Window]
    mask: Callable[[Window], np.ndarray]

    @classmethod
    def from_mask(cls, mask: np.ndarray) -> Area:
        rows, columns = np.flatnonzero(mask.any(axis=1)), np.flatnonzero(mask.any(axis=0))
        if not rows.size:
            return cls([], lambda window: mask[window.slices])
        bounds = Window(int(rows[0]), int(columns[0]), int(rows[-1]) + 1, int(columns[-1]) + 1)
        return cls([bounds], lambda window: mask[window.slices])


@dataclass(frozen=True)
class _SceneNoise:
    model: NoiseModel
    origin: str
    is_in_doubt: bool = False
    floor: Floor | None = None
    zones: Zones | None = None


@dataclass
class Survey:
    """What is known of one band. Intensities here and in tiles are times the band's gain."""

    band: Band
    # Windows of intensity, with NaN for no-data.
    sample: Sample
    feedback: Feedback
    # False for an empty, constant or smooth band, or a mask; None if too small to tell.
    speckled: bool | None = None
    given_looks: float | None = None
    given_model: NoiseModel | None = None
    # A second band on the same grid and gain: a filter's guide or reference.
    companion: Band | None = None
    # What was estimated or taken as given, for the log and the output's metadata.
    facts: dict[str, float | str] = dataclasses.field(default_factory=dict)
    # Thermal noise that was subtracted, in the raster's own intensity: a number or a 2-D map.
    # Zero says that there is none, and None that it is to be estimated with the looks.
    given_floor: Any = None
    # The looks that the product is made to have. They stand in for a doubtful estimate.
    nominal_looks: float | None = None
    # How often the noise was asked for, which tells whether a filter depends on it.
    noise_requests: int = 0

    @cached_property
    def values(self) -> np.ndarray:
        """The sample's valid intensities."""
        parts = [part[~np.isnan(part)] for part in self.sample.values()]
        return np.concatenate(parts) if parts else np.empty(0, np.float32)

    @cached_property
    def level(self) -> float:
        """A typical positive intensity, near 1. Floors tied to it do not depend on the scale."""
        return typical_level(self.values)

    @property
    def looks(self) -> float:
        """The number of looks, for filters that need no more than that."""
        if self._stated_looks is None:
            return self.noise.looks
        self.noise_requests += 1
        origin = "recorded before the pre-filter" if self.given_looks is None else "given"
        self.facts.update(LOOKS=self._stated_looks, LOOKS_FROM=origin)
        return self._stated_looks

    @property
    def noise(self) -> NoiseModel:
        """The model in the tiles' units, with the floor added; the largest zone's, if any."""
        self.noise_requests += 1
        return self._scene_noise.model

    @property
    def noise_in_doubt(self) -> bool:
        """Whether the looks were estimated blind, on too little flat ground to be sure of."""
        self.noise_requests += 1
        return self._scene_noise.is_in_doubt

    @cached_property
    def floor(self) -> Floor | None:
        """The noise floor in the tiles' units. None is looked for if the looks are stated."""
        floor = self._stated_floor
        if floor is None and self._stated_looks is None:
            return self._scene_noise.floor
        known = self._known_floor
        if known is not None:
            self.facts["NOISE_FLOOR"] = known.typical / self.band.encoding.gain
        return known

    @property
    def zones(self) -> Zones | None:
        """The parts of the scene, if their looks differ."""
        return self._scene_noise.zones if self._stated_looks is None else None

    def above_floor(self) -> Survey:
        """This survey as a filter sees it: plain speckle, with the floor added."""
        floor = self.floor
        if floor is None:
            return self
        sample = {window: part + floor.at(window) for window, part in self.sample.items()}
        band, companion = (
            each and LiftedBand(each.source, each.encoding, floor)
            for each in (self.band, self.companion)
        )
        return _View.of(self, band=band, companion=companion, sample=sample)

    def of_zone(self, zone: int) -> Survey:
        """`above_floor`, as if the scene were that zone alone."""
        zones, whole = self._scene_noise.zones, self.above_floor()
        if zones is None:
            return whole
        model = dataclasses.replace(zones.models[zone], scale=self.noise.scale)
        sample = {
            part: values[part.within(window).slices]
            for part in zones.patches[zone]
            for window, values in whole.sample.items()
            if window.overlap(part) == part
        }
        return _View.of(self, model, band=whole.band, companion=whole.companion, sample=sample)

    def estimate_noise(self, estimator: NoiseEstimator | None = None) -> NoiseEstimate:
        """Measure the noise. The result is in the raster's own units."""
        return self._estimate(estimator or NoiseEstimator(), is_blind=True)

    def within(self, area: Area) -> Survey:
        """This survey with a sample drawn from `area` alone."""
        regions = sorted(area.regions, key=lambda each: -each.size)[:_MAX_AREA_REGIONS]
        wanted = max(WANTED // max(len(regions), 1), 2)
        sample: Sample = {}
        for region in regions:
            masked = _MaskedSource(self.band.source, area)
            for window, stored in draw_sample(masked, region, self.feedback, wanted).items():
                sample[window] = self.band.to_intensity(self.band.clean(window, stored))
        inside = dataclasses.replace(self, sample=sample)
        if not inside.values.size:
            raise EstimationError(
                "AREA covers no valid pixel of the raster. Draw it over the scene, check its "
                "CRS, or leave it unset."
            )
        return inside

    @property
    def _stated_looks(self) -> float | None:
        if self.given_looks is None and self.given_model is None:
            return self.band.source.traits.original_looks
        return self.given_looks

    @property
    def _stated_floor(self) -> Any:
        if self.given_floor is None and self.given_model is not None:
            return self.given_model.noise_floor
        return self.given_floor

    @cached_property
    def _known_floor(self) -> Floor | None:
        if self._stated_floor is None:
            return None
        return Floor.given(self._stated_floor, self.band.shape, self.band.encoding.gain)

    @property
    def _nominal_looks(self) -> float | None:
        return self.nominal_looks or self.band.source.traits.nominal_looks

    def _estimate(self, estimator: NoiseEstimator, is_blind: bool) -> NoiseEstimate:
        if self.speckled is False:
            raise NoSpeckleError(
                "There is no speckle to measure: the band is empty, constant or smooth. "
                "Pick a radar band, or set LOOKS to filter it anyway."
            )
        # A filter leaves some ground smoother than other, which is no property of the noise.
        is_blind = is_blind and not was_despeckled(self.band.source.traits)
        known = Known(
            self.band.shape,
            self.band.encoding,
            self._known_floor,
            seeks_floor=is_blind and self._stated_floor is None,
            seeks_zones=is_blind,
            nominal_looks=self._nominal_looks,
        )
        return estimator.estimate(self.sample, known, self.feedback)

    @cached_property
    def _scene_noise(self) -> _SceneNoise:
        noise = self._estimated_noise() if self.given_model is None else self._given_noise()
        model = noise.model
        if self.given_looks is not None:
            model, noise = model.with_looks(self.given_looks), _SceneNoise(model, "given")
        self.facts.update(
            LOOKS=model.looks,
            LOOKS_FROM=noise.origin,
            LOOKS_MIN=model.looks_min,
            LOOKS_MAX=model.looks_max,
            CORRELATION_X=model.correlation_x,
            CORRELATION_Y=model.correlation_y,
            ADDITIVE_VARIANCE=model.additive_variance,
            NOISE_FLOOR=model.noise_floor,
        )
        is_upsampled = model.correlation_area > _MAX_CORRELATION_AREA
        if is_upsampled and not was_despeckled(self.band.source.traits):
            self.feedback.warn(
                f"Each grain of speckle covers about {model.correlation_area:.0f} pixels, more "
                "than the filters can average out; the image was probably upsampled or filtered "
                "before. Filter before resampling, or multilook first."
            )
        return dataclasses.replace(noise, model=model.amplified(self.band.encoding.gain))

    def _given_noise(self) -> _SceneNoise:
        """A model says that the looks vary, but only the scene in hand can say where."""
        model, zones = cast(NoiseModel, self.given_model), None
        if model.looks_max > model.looks_min and self.given_looks is None:
            with contextlib.suppress(EstimationError):
                zones = self.estimate_noise().zones
        model = dataclasses.replace(model, looks_range=zones and zones.looks_range)
        return _SceneNoise(model, "noise model", zones=zones)

    def _estimated_noise(self) -> _SceneNoise:
        is_complex = self.band.encoding.scale == COMPLEX
        try:
            estimate = self._estimate(NoiseEstimator(), is_blind=self._stated_looks is None)
        except EstimationError as error:
            known = 1.0 if is_complex else self._nominal_looks
            looks = self.given_looks or (None if isinstance(error, NoSpeckleError) else known)
            if looks is None:
                raise
            self.feedback.info(
                "The speckle's correlation cannot be measured here, so it is taken as white. "
                "NOISE_MODEL can supply it."
            )
            return _SceneNoise(NoiseModel(looks), "complex data" if is_complex else "nominal")
        verdict = estimate.verdict
        if (
            verdict.causes
            and self.given_looks is None
            and not was_despeckled(self.band.source.traits)
        ):
            self.feedback.warn(
                warning(
                    verdict, "Set LOOKS if you know them, or filter a larger part of the scene."
                )
            )
        return _SceneNoise(
            estimate.model, verdict.origin, bool(verdict.causes), estimate.floor, estimate.zones
        )


class _View(Survey):
    """A survey whose noise is settled elsewhere, and whose log was written there."""

    _origin: Survey
    _model: NoiseModel | None

    @classmethod
    def of(cls, origin: Survey, model: NoiseModel | None = None, **changes: Any) -> _View:
        fields = {each.name: getattr(origin, each.name) for each in dataclasses.fields(origin)}
        fields.update(changes, feedback=_Quiet(origin.feedback), facts={}, given_floor=0)
        view = cls(**fields)
        view._origin, view._model = origin, model
        return view

    @cached_property
    def _scene_noise(self) -> _SceneNoise:
        whole = self._origin._scene_noise
        return _SceneNoise(self._model or whole.model, whole.origin, whole.is_in_doubt)


class _Quiet(Step):
    def info(self, message: str) -> None:
        self.debug(message)

    def warn(self, message: str) -> None:
        self.debug(message)


class _MaskedSource(Source):
    def __init__(self, source: Source, area: Area) -> None:
        self.shape, self.traits, self.panel = source.shape, source.traits, source.panel
        self._source, self._area = source, area

    def read(self, window: Window) -> np.ndarray:
        stored = self._source.read(window)
        stored[~self._area.mask(window)] = np.nan
        return stored


def typical_level(intensity: np.ndarray) -> float:
    thinned = intensity[:: 1 + intensity.size // 20_000]
    positive = thinned[thinned > 0]
    return float(np.median(positive)) if positive.size else 1.0
