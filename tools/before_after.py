"""Draw a raster beside its filtered copy: before_after INPUT FILTERED PICTURE."""

from __future__ import annotations

import sys

import numpy as np
from matplotlib.image import imsave

from sar_despeckle.algorithms.raster.reader import Raster
from sar_despeckle.algorithms.raster.spec import RasterSpec
from sar_despeckle.algorithms.reports.pictures import decibels, stretch_of
from sar_despeckle.core.feedback import Feedback
from sar_despeckle.core.measures.comparison import centred_crop, informative_crop
from sar_despeckle.core.options import InputOptions
from sar_despeckle.core.survey.opening import band_beside, survey_band

_SIDE = 768


def main(original: str, filtered: str, picture: str) -> None:
    before, after = (
        Raster(RasterSpec(path, path)).source(None, "detect")[1] for path in (original, filtered)
    )
    survey = survey_band(before, InputOptions(), Feedback())
    crop = centred_crop(informative_crop(survey), _SIDE, before.shape)
    halves = [
        band.read(crop) for band in (survey.band, band_beside(survey, after, InputOptions(), ""))
    ]
    low, high = stretch_of(halves[0])
    gap = np.full((crop.shape[0], 8), np.nan)
    imsave(
        picture,
        decibels(np.hstack([halves[0], gap, halves[1]])),
        low,
        high,
        "gray",
        metadata={"Software": None},
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
