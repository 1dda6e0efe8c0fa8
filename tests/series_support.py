"""Plan a series of arrays, to see what the function itself does not return."""

import dataclasses

import numpy as np
from support import speckle

from sar_despeckle.core.feedback import Feedback
from sar_despeckle.core.filters.multitemporal.download import GivenBand
from sar_despeckle.core.filters.multitemporal.method import Multitemporal
from sar_despeckle.core.filters.multitemporal.planning import plan_series, survey_download
from sar_despeckle.core.options import InputOptions
from sar_despeckle.core.reading.source import ArraySource
from sar_despeckle.core.survey.scene_noise import GivenNoise


def series_of(cleans, looks=4, width=0):
    noisy = [clean * speckle(clean.shape, looks, width, date) for date, clean in enumerate(cleans)]
    return np.stack(noisy).astype(np.float32)


def planned(stack, model=None):
    bands = []
    for number, date in enumerate(np.float32(stack), 1):
        source = ArraySource(date)
        source.meta = dataclasses.replace(source.meta, number=number)
        bands.append(GivenBand(source, f"date {number}"))
    method, reading, given = Multitemporal(), InputOptions("intensity"), GivenNoise(model=model)
    surveyed = survey_download(method, bands, reading, Feedback(), given=given)
    return plan_series(method, surveyed, "input", None, Feedback())[""]


def records_of(stack, model=None):
    return list(planned(stack, model).records.values())
