"""Each date's noise floor. Unlike its looks, that is found on the date alone."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from ...digest import Held
from ...maths.windows import cropped
from ...noise.estimator import EstimationTask, find_floor
from ...noise.floor import Floor
from ...noise.lift import lifted
from ...survey.band_survey import Survey
from ...survey.scene_noise import NO_NOISE, WHOLE_NOISE
from .cells import DETAIL_HALO, log_detail
from .series import Image

# A subtraction that matters leaves some pixels below this share of the ground around them. Ground
# that has none shows over ten looks, with its floor or without.
_DARK_SHARE = 1 / 6


def floor_of(survey: Survey) -> Floor | None:
    """What to add to a band so that it is plain speckle. It is cheaper than the whole noise."""
    return lifted(_given_or_found_floor(survey), survey.sample, survey.band.shape)


def _given_or_found_floor(survey: Survey) -> Floor | None:
    given, meta = survey.given, survey.band.source.meta
    if given.floor is not None:
        return survey.noise(NO_NOISE).floor
    if given.model is not None:
        return survey.noise(WHOLE_NOISE).floor
    if meta.was_despeckled or not survey.speckled:
        return None
    if not any(map(_has_dark_pixels, survey.sample.values())):
        return None
    nominal = given.nominal_looks or meta.nominal_looks
    task = EstimationTask(survey.band.shape, survey.band.encoding, nominal_looks=nominal)
    return find_floor(survey.sample, task, survey.feedback)


def _has_dark_pixels(intensity: np.ndarray) -> bool:
    """This takes a hundredth of the time of the search for a floor."""
    with np.errstate(all="ignore"):
        detail = cropped(log_detail(intensity), DETAIL_HALO)
        return bool((intensity <= 0).any() or (detail < math.log(_DARK_SHARE)).any())


def image_floor(image: Image) -> Floor | None:
    """That of the largest slice which has one, at the image's gain."""
    gain = image.main.band.encoding.gain
    for each in image.with_data:
        band = each.surveyed
        floor = band.examined if band.speckled else floor_of(band.survey(Held()))
        if floor is not None:
            factor = gain / band.band.encoding.gain
            return dataclasses.replace(floor, gain=floor.gain * factor, lift=floor.lift * factor)
    return None
