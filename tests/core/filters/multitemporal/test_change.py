"""A series keeps the change that it is made to show."""

import numpy as np
import pytest
from measure import series as scores
from measure.series_data import opera
from series_support import series_of
from support import db, shared, speckle

from sar_despeckle import core

learned = scores.FUNCTIONS["`multitemporal`"]


@pytest.mark.parametrize(
    ("side", "period", "looks", "width", "contrast"),
    [(16, 12, 4, 1.1, 0), (16, 6, 4, 1.1, 4), (24, 24, 1, 0.7, 0), (10, 9, 9, 0.5, 2)],
)
def test_fields_keep_their_swing_and_get_better_curves(side, period, looks, width, contrast):
    fields = side, period, looks, width, contrast, 8
    swing, error = scores.crop_curves(learned, *fields)
    assert 0.9 < swing < 1.1
    assert 0.5 < error / scores.crop_curves(np.asarray, *fields)[1] < 1


@pytest.mark.parametrize("angle", [0, 30])
def test_a_road_shows_on_its_own_dates_only_and_at_its_depth(angle):
    rows, columns = np.indices((64, 64)) - 32
    across = np.abs(np.cos(np.radians(angle)) * columns + np.sin(np.radians(angle)) * rows)
    road, verge = across < 1.5, across > 5
    cleans = np.ones((30, 64, 64))
    cleans[12:, road] = 0.5
    result = db(learned(series_of(cleans, 16)))
    depths = result[:, verge].mean(axis=1) - result[:, road].mean(axis=1)
    assert np.abs(depths[:4]).max() < 0.1 and np.abs(depths[:12]).max() < 0.4
    assert np.abs(depths[12:] - 3).max() < 0.5 and abs(depths[20:].mean() - 3) < 0.2


@pytest.mark.parametrize(("axis", "width"), [(0, 0.5), (1, 0.8)])
def test_a_weak_track_survives_among_texture_as_fine_as_the_speckle(axis, width):
    """One date alone shows 10 looks here, and pairs of dates 16."""
    ground = speckle((72, 72), 27, width, seed=99)
    track = (slice(None),) * axis + (slice(35, 37),)
    ground[track] *= 10**-0.14
    result = db(learned(series_of([ground] * 12, 16, width))).mean(axis=0)
    depth, true_depth = (np.median(each) - each[track].mean() for each in (result, db(ground)))
    assert 0.8 < depth / true_depth < 1.1


@pytest.mark.parametrize("width", [0, 0.7])
def test_as_many_boats_are_kept_as_by_auto_and_none_leaves_a_ghost(width):
    boats = np.s_[8::16, 8::16]
    cleans = np.ones((6, 192, 192))
    cleans[3][boats] = 10 ** np.random.RandomState(0).uniform(1.5, 1.8, (12, 12))
    stack = series_of(cleans, 1, width)
    result, alone = learned(stack), core.auto(stack[3], scale="intensity")
    kept, kept_alone = (
        (each[boats] > stack[3][boats] / 2) & (each[boats] > 10) for each in (result[3], alone)
    )
    assert 0.97 * kept_alone.sum() <= kept.sum() <= (stack[3][boats] > 10).sum()
    assert np.abs(db(np.delete(result, 3, 0)[:, 8::16, 8::16]).mean(axis=(1, 2))).max() < 0.3


@pytest.mark.parametrize(("depth", "block"), [(12, 4), (8, 2), (18, 9)])
def test_a_drowned_town_does_not_show_through_the_water(depth, block):
    roughness, shore = scores.water_over_town(learned, depth, block)
    assert 0.05 < roughness < 0.45 and abs(shore) < 1.5


def test_real_change_is_kept_and_real_dates_are_predicted():
    shared("data/ground/forest")
    # Release 2.2.0 kept 0.59 and 0.66 of the change, with errors of 1.251 and 0.393.
    kept = np.mean([scores.change_kept(learned, crop) for crop in opera()])
    error = np.mean([scores.error_against_near_dates(learned, crop.vv) for crop in opera()])
    assert 0.675 < kept < 1 and 0.9 < error < 0.97 * 1.251
    forest = scores.recent_forest()
    assert 0.735 < scores.change_kept(learned, forest) < 1
    assert 0.3 < scores.error_against_near_dates(learned, forest.vv) < 1.03 * 0.393
