"""What every filter's Python function does: survey the caller's image, plan each band, and run."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError
from ..feedback import Feedback
from ..options import InputOptions
from ..reading.band import Band
from ..survey.band_survey import Survey
from ..survey.opening import band_beside
from ..survey.stack_band import StackBand
from .image import Image
from .kernel import Filter
from .keywords import Keywords
from .stack import plan_bands


def filter_array(
    method: Filter, image: Any, looks: float | None = None, companion: Any = None, **options: Any
) -> Any:
    """Run `method` on each band of `image`, and return the same kind of array.

    `companion` is its guide or reference, with a band for each of the image's.
    """
    keywords = Keywords(options)
    bands = Image(image, keywords.reading)
    find_companion = None
    if companion is not None:
        second = Image(companion, keywords.reading)
        if [each.shape for each in second.sources] != [each.shape for each in bands.sources]:
            raise InputError(
                f"The guide or reference has shape {np.shape(companion)} and the image "
                f"{np.shape(image)}. They must be on the same grid."
            )
        find_companion = partial(_companion_in, second, keywords.reading)
    stack = bands.survey(keywords, looks)
    plans = plan_bands(method, stack, keywords.writing.output_scale, Feedback(), find_companion)
    return bands.assemble(plans, keywords.writing.threads, keywords.tile_shape)


def survey_array(image: Any, looks: float | None = None, **options: Any) -> Survey:
    """Survey one 2-D image."""
    keywords = Keywords(options)
    bands = Image(image, keywords.reading)
    if len(bands.sources) != 1:
        raise InputError(f"Pass one band at a time; this array has {len(bands.sources)}.")
    (band,) = bands.survey(keywords, looks)
    return band.survey(band.log(Feedback()))


def _companion_in(second: Image, reading: InputOptions, band: StackBand, survey: Survey) -> Band:
    return band_beside(survey, second.sources[band.place], reading, "Second image")
