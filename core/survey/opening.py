"""Sample a source, and settle its no-data, scale and gain."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..feedback import Feedback, Step
from ..options import InputOptions
from ..reading import scales
from ..reading.band import Band, Encoding
from ..reading.geometry import Window
from ..reading.nodata import find_fill_values, find_floor
from ..reading.sample import Sample, draw_sample
from ..reading.source import Source
from .band_survey import Survey, typical_level
from .detection import Likeness, decide_scale, is_named_as_ancillary
from .roughness import measure_texture

# No radar sees ground this dark, so a floor at or below it stands for zero power.
_DARKEST_DB = -35.0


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
    if options.zeros == "data":
        source = source.keeping_zeros()
    stored, traits = draw_sample(source, Window.whole(source.shape), feedback), source.traits
    floor = find_floor(list(stored.values()))
    fills, fills_seen = find_fill_values(list(stored.values()), floor)
    for fill in fills_seen:
        feedback.info(f"{fill:g} is taken as no-data: it lies far outside the other values.")
    factor = traits.factor if options.value_scale is None else options.value_scale
    offset = traits.offset if options.value_offset is None else options.value_offset
    traits = dataclasses.replace(traits, factor=factor, offset=offset)
    encoding = Encoding(scales.INTENSITY, options.zeros, tuple(fills), factor, offset)
    clipped = {window: part == floor for window, part in stored.items()}
    if floor is not None and (floor == 0 or not _DARKEST_DB < floor * factor + offset < 0):
        encoding = dataclasses.replace(encoding, floor=floor)
    values = _clean_sample(Band(source, encoding), stored, feedback)

    texture = measure_texture([np.where(clipped[w], np.nan, part) for w, part in values.items()])
    texture = dataclasses.replace(texture, is_clipped=floor is not None)
    if is_clean or is_named_as_ancillary(traits):
        texture = dataclasses.replace(texture, speckled=False)
    scale = decide_scale(options.scale, traits, texture, feedback, like)
    thinned = texture.values[:: 1 + texture.values.size // 20_000]
    with np.errstate(over="ignore"):
        level = typical_level(scales.to_intensity(thinned.astype(np.float64), _of_magnitude(scale)))
    band = Band(source, dataclasses.replace(encoding, scale=scale, gain=scales.gain_for(level)))
    sample = {window: band.to_intensity(part) for window, part in values.items()}
    return Survey(band, sample, feedback, texture.speckled)


def _of_magnitude(scale: str) -> str:
    return scales.AMPLITUDE if scale == scales.COMPLEX else scale


def _clean_sample(band: Band, stored: Sample, feedback: Feedback) -> Sample:
    values, margin, lone = {}, 0, 0
    for window, part in stored.items():
        zeros = part == 0
        values[window] = band.clean(window, part)
        if band.encoding.zeros == "detect" and zeros.any():
            blanked = np.count_nonzero(np.isnan(values[window][zeros]))
            margin, lone = margin + blanked, lone + np.count_nonzero(zeros) - blanked
    if band.encoding.floor is not None and band.encoding.zeros == "detect":
        feedback.info(
            f"Dark ground was clipped to {band.encoding.floor:g}. That is taken as data, except "
            "in wide solid patches (the scene's margin). ZEROS overrules this."
        )
    elif margin:
        feedback.info(
            "Solid patches of zeros are taken as no-data (the scene's margin), and lone zeros as "
            "data. ZEROS overrules this."
        )
    elif lone:
        feedback.info("Lone zeros are taken as data. ZEROS overrules this.")
    return values


def band_beside(survey: Survey, source: Source, options: InputOptions, role: str) -> Band:
    """A guide, a reference or a filtered copy of the surveyed band, read at that band's gain."""
    detect, encoding = InputOptions("detect", options.zeros, options.nodata), survey.band.encoding
    like = Likeness(encoding.real_scale, survey.level / encoding.gain)
    band = survey_band(source, detect, Step(survey.feedback, prefix=f"{role}: "), like).band
    return Band(source, dataclasses.replace(band.encoding, gain=encoding.gain))
