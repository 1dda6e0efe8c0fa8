"""The survey settles all that is scene-wide, once, from a sample of the band."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from . import scales
from .band import Band, Encoding
from .detection import Likeness, decide_scale, is_named_as_ancillary
from .errors import EstimationError, NoSpeckleError
from .feedback import Feedback, Step
from .nodata import find_fill_values
from .noise.estimator import NoiseEstimate, NoiseEstimator
from .noise.model import NoiseModel
from .options import InputOptions
from .sampling import WANTED, Sample, draw_sample
from .source import Source
from .texture import measure_texture
from .tiling import Window

_MAX_AREA_REGIONS = 64
_CLIPPED_SHARE = 0.003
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

    @cached_property
    def values(self) -> np.ndarray:
        """The sample's valid intensities."""
        parts = [part[~np.isnan(part)] for part in self.sample.values()]
        return np.concatenate(parts) if parts else np.empty(0, np.float32)

    @cached_property
    def level(self) -> float:
        """A typical positive intensity, near 1. Floors tied to it do not depend on the scale."""
        return _typical(self.values)

    @cached_property
    def looks(self) -> float:
        """The number of looks, for filters that need no more than that."""
        original = self.band.source.traits.original_looks
        if self.given_looks is not None:
            self.facts.update(LOOKS=self.given_looks, LOOKS_FROM="given")
            return self.given_looks
        if self.given_model is None and original is not None:
            self.facts.update(LOOKS=original, LOOKS_FROM="recorded before the pre-filter")
            return original
        return self.noise.looks

    @cached_property
    def noise(self) -> NoiseModel:
        """The whole noise model, in the tiles' units. Given looks overrule the model's."""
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

    def beside(self, source: Source, options: InputOptions, role: str) -> Band:
        """A guide, a reference or a filtered copy of this band, read at this band's gain."""
        detect, encoding = dataclasses.replace(options, scale="detect"), self.band.encoding
        like = Likeness(encoding.real_scale, self.level / encoding.gain)
        band = survey_band(source, detect, Step(self.feedback, prefix=f"{role}: "), like).band
        return Band(source, dataclasses.replace(band.encoding, gain=encoding.gain))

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


def survey_band(
    source: Source,
    options: InputOptions,
    feedback: Feedback,
    like: Likeness | None = None,
    is_clean: bool = False,
) -> Survey:
    """Sample `source` and settle its no-data, scale and gain.

    `like` stands in for the pixels' evidence, for a band that has no speckle to tell by.
    `is_clean` says that whatever roughness it has is the scene's own.
    """
    stored = draw_sample(source, Window.whole(source.shape), feedback)
    fills, fills_seen = find_fill_values(list(stored.values()))
    for fill in fills_seen:
        feedback.info(f"{fill:g} is taken as no-data: it lies far outside the other values.")
    traits = source.traits
    encoding = Encoding(scales.INTENSITY, options.zeros, tuple(fills), traits.factor, traits.offset)
    values = _clean_sample(Band(source, encoding), stored, feedback)

    texture = measure_texture(list(values.values()))
    if is_clean or is_named_as_ancillary(traits):
        texture = dataclasses.replace(texture, speckled=False)
    scale = decide_scale(options.scale, traits, texture, feedback, like)
    thinned = texture.values[:: 1 + texture.values.size // 20_000]
    with np.errstate(over="ignore"):
        level = _typical(scales.to_intensity(thinned.astype(np.float64), _of_magnitude(scale)))
    band = Band(source, dataclasses.replace(encoding, scale=scale, gain=scales.gain_for(level)))
    sample = {window: band.to_intensity(part) for window, part in values.items()}
    return Survey(band, sample, feedback, texture.speckled)


def _of_magnitude(scale: str) -> str:
    return scales.AMPLITUDE if scale == scales.COMPLEX else scale


def _clean_sample(band: Band, stored: Sample, feedback: Feedback) -> Sample:
    values, margin, lone, valid = {}, 0, 0, 0
    for window, part in stored.items():
        zeros = part == 0
        values[window] = band.clean(window, part)
        if band.encoding.zeros == "detect" and zeros.any():
            blanked = np.count_nonzero(np.isnan(values[window][zeros]))
            margin, lone = margin + blanked, lone + np.count_nonzero(zeros) - blanked
        valid += np.count_nonzero(values[window] == values[window])
    if margin and lone > _CLIPPED_SHARE * valid:
        feedback.warn(
            "Solid patches of zeros are taken as no-data, but the many lone zeros suggest that "
            "dark ground, such as water, was clipped to zero. If so, set ZEROS to Data."
        )
    elif margin:
        feedback.info(
            "Solid patches of zeros are taken as no-data (the scene's margin), and lone zeros as "
            "data. ZEROS overrules this."
        )
    elif lone:
        feedback.info("Lone zeros are taken as data. ZEROS overrules this.")
    return values


def _typical(intensity: np.ndarray) -> float:
    thinned = intensity[:: 1 + intensity.size // 20_000]
    positive = thinned[thinned > 0]
    return float(np.median(positive)) if positive.size else 1.0
