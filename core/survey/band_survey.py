"""The survey settles all that is scene-wide, once, from a sample of the band."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import EstimationError, NoSpeckleError
from ..feedback import Feedback
from ..noise.estimator import NoiseEstimate, NoiseEstimator
from ..noise.floor import Floor
from ..noise.model import NoiseModel
from ..reading.band import Band
from ..reading.geometry import Window
from ..reading.sample import WANTED, Sample, draw_sample
from ..reading.source import Source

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
    _is_in_doubt: bool = False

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
    def noise_in_doubt(self) -> bool:
        """Whether the looks were estimated blind, on too little flat ground to be sure of."""
        return self.noise is not None and self._is_in_doubt

    @cached_property
    def floor(self) -> Floor | None:
        """The noise floor in the tiles' units. `noise` holds for tiles with it added."""
        if self.given_floor is None:
            return None
        return Floor.given(self.given_floor, self.band.shape, self.band.encoding.gain)

    def above_floor(self) -> Survey:
        """This survey as a filter sees it, with the floor added to the sample."""
        if self.floor is None:
            return self
        sample = {window: part + self.floor.at(window) for window, part in self.sample.items()}
        return dataclasses.replace(self, sample=sample, given_floor=0)

    @property
    def looks(self) -> float:
        """The number of looks, for filters that need no more than that."""
        self.noise_requests += 1
        original = self.band.source.traits.original_looks
        if self.given_looks is not None:
            self.facts.update(LOOKS=self.given_looks, LOOKS_FROM="given")
            return self.given_looks
        if self.given_model is None and original is not None:
            self.facts.update(LOOKS=original, LOOKS_FROM="recorded before the pre-filter")
            return original
        return self.noise.looks

    @property
    def noise(self) -> NoiseModel:
        """The whole noise model, in the tiles' units. Given looks overrule the model's."""
        self.noise_requests += 1
        return self._noise

    @cached_property
    def _noise(self) -> NoiseModel:
        gain = self.band.encoding.gain
        if self.given_model is not None:
            model, origin = self.given_model, "noise model"
        else:
            model, origin = self._estimated_model(), "estimated"
        if self.given_looks is not None:
            model, origin = model.with_looks(self.given_looks), "given"
        self.facts.update(
            LOOKS=model.looks,
            LOOKS_FROM=origin,
            CORRELATION_X=model.correlation_x,
            CORRELATION_Y=model.correlation_y,
            ADDITIVE_VARIANCE=model.additive_variance,
        )
        if model.correlation_area > _MAX_CORRELATION_AREA:
            self.feedback.warn(
                f"The speckle is correlated over about {model.correlation_area:.0f} pixels, more "
                "than the filters can average out; the image was probably upsampled or filtered "
                "before. Filter before resampling, or multilook first (LOOKS_X, LOOKS_Y)."
            )
        return model.amplified(gain)

    def estimate_noise(self, estimator: NoiseEstimator | None = None) -> NoiseEstimate:
        """Measure the noise. The result is in the raster's own units."""
        if self.speckled is False:
            raise NoSpeckleError(
                "There is no speckle to measure: the band is empty, constant or smooth. "
                "Pick a radar band, or set LOOKS to filter it anyway."
            )
        return (estimator or NoiseEstimator()).estimate(
            self.sample, self.band.encoding, self.feedback
        )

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

    def _estimated_model(self) -> NoiseModel:
        try:
            estimate = self.estimate_noise()
        except EstimationError:
            if self.given_looks is None:
                raise
            self.feedback.info(
                "The speckle's correlation cannot be measured here, so it is taken as white. "
                "NOISE_MODEL can supply it."
            )
            return NoiseModel(self.given_looks)
        if self.given_looks is None:
            self._is_in_doubt = bool(estimate.doubts)
            for doubt in estimate.doubts:
                self.feedback.warn(doubt)
        return estimate.model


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
