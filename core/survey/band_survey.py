"""The survey of one band: a sample of its pixels, and what filters ask of that sample.

All that holds for the whole scene is measured here once, so that it never depends on the tiles.
`stacks.survey_stack` makes the surveys.
"""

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
# So many values fix a median to about 1%.
_VALUES_FOR_MEDIAN = 20_000


@dataclass(frozen=True)
class Area:
    """Part of a scene: the windows that bound it, and which pixels of any window are inside."""

    regions: Sequence[Window]
    mask: Callable[[Window], np.ndarray]

    @classmethod
    def from_mask(cls, mask: np.ndarray) -> Area:
        """The area where a boolean array of the scene's shape is true."""
        rows = np.flatnonzero(mask.any(axis=1))
        columns = np.flatnonzero(mask.any(axis=0))
        regions = []
        if rows.size:
            bottom = int(rows[-1]) + 1
            right = int(columns[-1]) + 1
            regions.append(Window(int(rows[0]), int(columns[0]), bottom, right))
        return cls(regions, lambda window: mask[window.slices])

    def sample_of(self, band: Band, feedback: Feedback) -> Sample:
        """Windows of the band's intensity, with NaN outside the area."""
        regions = sorted(self.regions, key=lambda each: -each.size)[:_MAX_AREA_REGIONS]
        windows_per_region = max(WANTED // max(len(regions), 1), 2)
        source = band.source
        masked = DerivedSource(source, source.meta, partial(self._read_inside, source))
        sample = {}
        for region in regions:
            for window, stored in draw_sample(masked, region, feedback, windows_per_region).items():
                sample[window] = band.to_intensity(band.clean(window, stored))
        return sample

    def _read_inside(self, source: Source, window: Window) -> np.ndarray:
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
        """The band's noise, as far as a filter `needs` it. It is measured only once."""
        return self._evidence.settle(needs)

    def above_floor(self, floor: Floor | None) -> Survey:
        """This survey as a filter sees it: plain speckle, with the noise `floor` added back."""
        if floor is None:
            return self
        sample = {window: part + floor.at(window) for window, part in self.sample.items()}
        band = BandWithFloor(self.band.source, self.band.encoding, floor)
        companion = None
        if self.companion is not None:
            companion = BandWithFloor(self.companion.source, self.companion.encoding, floor)
        return dataclasses.replace(self, band=band, companion=companion, sample=sample)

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

    def within(self, area: Area | None) -> Survey:
        """This survey with a sample drawn from `area` alone, if there is one."""
        if area is None:
            return self
        inside = dataclasses.replace(self, sample=area.sample_of(self.band, self.feedback))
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
    """The median of the positive values, or 1 if there are none."""
    thinned = intensity[:: 1 + intensity.size // _VALUES_FOR_MEDIAN]
    positive = thinned[thinned > 0]
    return float(np.median(positive)) if positive.size else 1.0
