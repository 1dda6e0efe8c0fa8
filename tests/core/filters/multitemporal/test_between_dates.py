"""A series' noise is measured between neighbouring dates, and coherence on its own evidence."""

import warnings

import numpy as np
import pytest
from measure.coherence import coherent_speckle
from measure.series_data import forest, opera
from series_support import records_of, series_of
from support import db, fields, shared, speckle

from sar_despeckle import core
from sar_despeckle.core.filters.multitemporal import cells
from sar_despeckle.core.filters.multitemporal.batch import Batch, Date
from sar_despeckle.core.filters.multitemporal.weighting import weigh_dates
from sar_despeckle.core.noise.model import NoiseModel


def test_pair_sums_equal_a_slow_version():
    details = np.random.RandomState(0).randn(2, 3, 256).astype(np.float32)
    for gaps in (0, 100):
        details[1, 2, :gaps] = np.nan
        sums = cells.PairSums.of(details, [1, 2, 3])
        for cell, first, second in np.ndindex(2, 3, 3):
            squares = np.square(details[cell, first] - details[cell, second])
            place = cell, first, second
            assert sums.differences[place] == pytest.approx(np.nansum(squares), abs=1e-3)
            assert sums.modelled[place] == np.isfinite(squares).sum() * (first + second + 2)


def measured_correlation(stack, looks):
    noise = NoiseModel(looks)
    dates = [Date(place, noise, noise, None, 1, 1) for place in range(len(stack))]
    with np.errstate(all="ignore"):
        weights = weigh_dates(Batch(dates, len(dates), 8), stack.astype(np.float32))
    return np.mean([each[5:-5, 5:-5] for each in weights.correlations])


@pytest.mark.parametrize("looks", [1, 4])
@pytest.mark.parametrize("coherence", [0, 0.3, 0.6, 0.85])
def test_correlation_is_the_squared_coherence_whatever_the_ground(coherence, looks):
    ground = np.exp(0.5 * np.random.RandomState(1).randn(192, 192))
    levels = np.array([1, 3, 0.5, 1])[:, None, None]
    stack = ground * levels * coherent_speckle(ground.shape, 4, coherence, looks)
    assert -0.03 < measured_correlation(stack, looks) - coherence**2 < 0.06


@pytest.mark.parametrize("texture", [0, 0.5])
def test_more_looks_than_the_model_has_are_not_coherence(texture):
    ground = np.exp(texture * np.random.RandomState(1).randn(192, 192))
    assert measured_correlation(ground * coherent_speckle(ground.shape, 4, 0, 4), 2) < 0.02


@pytest.mark.parametrize(
    ("looks", "width", "correlation"), [(1, 0, 0), (1, 0.7, 0.34), (4, 1.1, 0.66), (16, 0.7, 0.34)]
)
@pytest.mark.parametrize("dates", [2, 7])
def test_looks_and_correlation_hold_under_texture_and_change(looks, width, correlation, dates):
    shape = 150, 170
    texture = speckle(shape, 6, width, seed=99)
    cleans = [texture * fields(shape, seed=date, size=40) ** 0.3 for date in range(dates)]
    for record in records_of(series_of(cleans, looks, width)):
        assert record["LOOKS_FROM"] == "between dates"
        assert record["LOOKS"] == pytest.approx(looks, rel=0.1)
        assert record["CORRELATION_X"] == pytest.approx(correlation, abs=0.05)
        assert record["CORRELATION_BETWEEN_DATES"] == 0


def test_coherence_does_not_raise_the_looks():
    record = records_of(coherent_speckle((128, 128), 3, 0.7, 4))[0]
    assert record["LOOKS"] == pytest.approx(4, rel=0.07)
    assert record["CORRELATION_BETWEEN_DATES"] == pytest.approx(0.47, abs=0.05)


def test_a_date_of_another_product_keeps_its_own_looks():
    looks = [4, 4, 4, 1, 4, 4, 12, 4]
    stack = [fields((128, 128)) * speckle((128, 128), n, seed=i) for i, n in enumerate(looks)]
    assert [each["LOOKS"] for each in records_of(stack)] == pytest.approx(looks, rel=0.15)


@pytest.mark.parametrize("dates", [2, 5])
def test_a_date_that_covers_only_a_corner_takes_its_neighbours_noise(dates):
    stack = series_of([fields((96, 96))] * dates)
    stack[1, 5:], stack[1, :, 5:] = np.nan, np.nan
    assert records_of(stack)[1]["LOOKS"] == pytest.approx(4, rel=0.1)
    corner = core.multitemporal(stack)[1, :5, :5]
    assert db(corner / fields((5, 5))).std() < 0.5 * db(stack[1, :5, :5]).std()


def test_real_series_give_no_warning_and_their_own_looks():
    shared("data/ground/forest")
    series = [(crop.vh, 6, 11) for crop in opera()] + [(forest().vv[-12:], 18, 32)]
    for stack, fewest, most in series:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            records = records_of(stack)
        assert all(fewest < record["LOOKS"] < most for record in records)
