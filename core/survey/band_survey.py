"""The survey settles all that is scene-wide, once, from a sample of the band."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..errors import EstimationError, ScaleWarning
from ..feedback import Feedback, Quiet
from ..messages import Message
from ..noise.estimator import NoiseEstimate, NoiseEstimator
from ..noise.floor import BandWithFloor, Floor
from ..reading.band import Band
from ..reading.geometry import Window
from ..reading.sample import WANTED, Sample, draw_sample
from ..reading.source import DerivedSource, Source
from .noise_evidence import NoiseEvidence
from .scene_noise import GivenNoise, NoiseNeeds, SceneNoise

# The largest polygons that are sampled. Each gets at least two windows, so this bounds the memory.
_MAX_AREA_REGIONS = 64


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

    def read_inside(self, source: Source, window: Window) -> np.ndarray:
        stored = source.read(window)
        stored[~self.mask(window)] = np.nan
        return stored


@dataclass
class Survey:
    """What is known of one band. Intensities here and in tiles are times the band's gain."""

    band: Band
    # Windows of intensity, with NaN for no-data.
    sample: Sample
    feedback: Feedback
    # False for an empty, constant or smooth band, or a mask; None if too small to tell.
    speckled: bool | None = None
    given: GivenNoise = dataclasses.field(default_factory=GivenNoise)
    # A second band on the same grid and gain: a filter's guide or reference.
    companion: Band | None = None
    # What was estimated or taken as given, for the log and the output's metadata.
    facts: dict[str, float | str] = dataclasses.field(default_factory=dict)
    # Why the scale of a smooth band is uncertain. That does not matter if it is only copied.
    doubt: Message | None = None

    @cached_property
    def values(self) -> np.ndarray:
        """The sample's valid intensities."""
        parts = [part[~np.isnan(part)] for part in self.sample.values()]
        return np.concatenate(parts) if parts else np.empty(0, np.float32)

    @cached_property
    def level(self) -> float:
        """A typical positive intensity, near 1. Limits tied to it do not depend on the scale."""
        return typical_level(self.values)

    @cached_property
    def has_negatives(self) -> bool:
        """Whether noise removal left values below zero, which a true mean must then count."""
        return bool((self.values < 0).any())

    def warn_if_scale_uncertain(self) -> None:
        """Call this before the values are converted or compared with a threshold."""
        if self.doubt is not None:
            self.feedback.warn(ScaleWarning, self.doubt)
            self.doubt = None

    def noise(self, needs: NoiseNeeds) -> SceneNoise:
        """The band's noise, as far as a filter `needs` it. Its record joins the `facts`."""
        noise = self._evidence.settle(needs)
        self.facts.update(noise.record)
        return noise

    def above_floor(self, floor: Floor | None) -> Survey:
        """This survey as a filter sees it: plain speckle, with the `floor` added."""
        if floor is None:
            return self
        sample = {window: part + floor.at(window) for window, part in self.sample.items()}
        band, companion = (
            each and BandWithFloor(each.source, each.encoding, floor)
            for each in (self.band, self.companion)
        )
        return dataclasses.replace(self, band=band or self.band, companion=companion, sample=sample)

    def of_windows(self, parts: Sequence[Window]) -> Survey:
        """This survey with only those `parts` of its sample, and without a log of its own."""
        sample = {
            part: values[part.within(window).slices]
            for part in parts
            for window, values in self.sample.items()
            if window.overlap(part) == part
        }
        return dataclasses.replace(self, sample=sample, feedback=Quiet(self.feedback))

    def estimate_noise(self, estimator: NoiseEstimator | None = None) -> NoiseEstimate:
        """Measure the noise. The result is in the raster's own units."""
        return self._evidence.estimate(estimator or NoiseEstimator())

    def within(self, area: Area) -> Survey:
        """This survey with a sample drawn from `area` alone."""
        regions = sorted(area.regions, key=lambda each: -each.size)[:_MAX_AREA_REGIONS]
        wanted = max(WANTED // max(len(regions), 1), 2)
        source, sample = self.band.source, {}
        masked = DerivedSource(source, source.meta, partial(area.read_inside, source))
        for region in regions:
            for window, stored in draw_sample(masked, region, self.feedback, wanted).items():
                sample[window] = self.band.to_intensity(self.band.clean(window, stored))
        inside = dataclasses.replace(self, sample=sample)
        if not inside.values.size:
            raise EstimationError(
                "{AREA} covers no valid pixel of the raster.",
                "draw it over the scene, check its CRS",
                "leave it unset",
            )
        return inside

    @cached_property
    def _evidence(self) -> NoiseEvidence:
        return NoiseEvidence(self.band, self.sample, self.feedback, self.speckled, self.given)


def typical_level(intensity: np.ndarray) -> float:
    thinned = intensity[:: 1 + intensity.size // 20_000]
    positive = thinned[thinned > 0]
    return float(np.median(positive)) if positive.size else 1.0
