"""The comparison's ranking, made without the truth, against the true errors."""

import numpy as np
import pytest
from scipy import stats
from support import db

from sar_despeckle import core
from sar_despeckle.core.feedback import Feedback
from sar_despeckle.core.filters.registry import FILTERS
from sar_despeckle.core.measures.comparison import compare_filters
from sar_despeckle.core.options import InputOptions
from sar_despeckle.core.reading.geometry import Window
from sar_despeckle.core.reading.source import ArraySource
from sar_despeckle.core.survey.opening import survey_band


@pytest.mark.parametrize(("looks", "correlation"), [(1, 0), (4.4, 0.7)])
def test_ranking_follows_the_true_error(looks, correlation):
    clean = core.builtin_scene()[100:356, 100:356]
    noisy = core.simulate(clean, looks=looks, correlation=correlation, scale="intensity")
    survey = survey_band(ArraySource(noisy), InputOptions("intensity"), Feedback())
    methods = [FILTERS[key]() for key in ("dct", "lee", "frost", "directional", "median")]
    methods += [FILTERS["boxcar"](window) for window in (3, 21)]
    crop = Window(20, 10, 250, 256)
    trials = compare_filters(survey, methods, crop, 1)
    gain = survey.band.encoding.gain
    errors = [np.mean(db(each.result / gain / clean[crop.slices]) ** 2) for each in trials]
    risks = [each.risk for each in trials]
    assert np.argmin(risks) == np.argmin(errors) and stats.spearmanr(risks, errors)[0] > 0.7
