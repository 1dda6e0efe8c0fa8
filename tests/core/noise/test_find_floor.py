"""The search for the floor alone finds what the whole estimator does."""

import dataclasses

import numpy as np
import pytest
from calibration.scenes import scenes
from numpy.testing import assert_array_equal

from sar_despeckle.core.engine.arrays import survey_array
from sar_despeckle.core.feedback import Feedback
from sar_despeckle.core.noise.estimator import EstimationTask, NoiseEstimator, find_floor
from sar_despeckle.core.noise.floor import Floor

pytestmark = pytest.mark.filterwarnings("ignore")


def sample_and_task(intensity):
    survey = survey_array(intensity, scale="intensity")
    return survey.sample, EstimationTask(survey.band.shape, survey.band.encoding)


def test_it_is_the_estimators_floor():
    has_floor = []
    for scene in scenes(seed=2, count=1):
        if "floor" in scene.kind or scene.kind in ("Additive noise", "Rough dark ground"):
            sample, task = sample_and_task(scene.intensity)
            found = find_floor(sample, task, Feedback())
            expected = NoiseEstimator().estimate(sample, task, Feedback()).floor
            assert_array_equal(found and found.values, expected and expected.values)
            has_floor.append(found is not None)
    assert any(has_floor) and not all(has_floor)


def test_a_tiny_band_has_none_unless_it_is_given():
    sample, task = sample_and_task(np.random.RandomState(0).gamma(4, size=(20, 20)))
    assert find_floor(sample, task, Feedback()) is None
    given = Floor(np.full((1, 1), 0.1), task.shape)
    assert find_floor(sample, dataclasses.replace(task, floor=given), Feedback()) is given
