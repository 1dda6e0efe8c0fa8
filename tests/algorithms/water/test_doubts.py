"""Inputs that would make a wrong water map: each gives the right map, or one warning."""

import warnings

import numpy as np
import pytest
from scipy import ndimage
from support import TRANSFORM, db, read, write
from water_scenes import SHAPE, despeckled, ground, lake, observed, overlap, ridges

from sar_despeckle import core

WATER = lake()
SHORE = ground(WATER, -17)
CLEAN, HEIGHTS = despeckled(SHORE), ridges()[0].astype(np.float32)
COLUMNS = np.indices(SHAPE)[1]


@pytest.fixture
def mapped(run, tmp_path):
    """Run `water` on arrays. It returns the classes, and expects one warning with `words`."""

    def water(image, words=None, nodata=None, names=("VH",), **given):
        for key, value in given.items():
            if isinstance(value, np.ndarray):
                given[key] = write(tmp_path / f"{key}.tif", value, names=names * (key == "BEFORE"))
        source = write(tmp_path / "in.tif", image.astype(np.float32), nodata, names=names)
        classes = read(run("water", INPUT=source, **given)["OUTPUT"])
        assert len(run.log.warnings) == bool(words), run.log.warnings
        assert not words or words in run.log.warnings[0]
        return classes

    return water


@pytest.mark.parametrize(
    "smooth",
    [
        lambda image: ndimage.uniform_filter(image, 7),
        lambda image: ndimage.median_filter(image, 7),
        core.lee,
        core.despeckle,
        lambda image: np.sqrt(observed(SHORE, 10)),
    ],
    ids=["boxcar", "median", "lee", "auto", "10 looks"],
)
def test_smooth_amplitude(smooth, mapped):
    image = smooth(np.sqrt(observed(SHORE)))
    assert overlap(mapped(image) == 1, WATER) > 0.9
    with warnings.catch_warnings():
        warnings.simplefilter("error", core.DespeckleWarning)
        assert overlap(core.map_water(image, polarisation="crosspolar").classes == 1, WATER) > 0.9
        # Without its polarisation, it is as bright as VV intensity, and there may be a doubt.
        warnings.simplefilter("ignore", core.ScaleWarning)
        assert overlap(core.map_water(image).classes == 1, WATER) > 0.9


@pytest.mark.parametrize("floor", [-23, -26])
@pytest.mark.parametrize("blank", [np.nan, 0])
def test_negatives_stored_as_no_data(blank, floor, run, tmp_path):
    noise = 10 ** (floor / 10)
    image = observed(db(10 ** (SHORE / 10) + noise)) - noise
    is_valid = image > 0
    source = write(tmp_path / "in.tif", np.where(is_valid, image, blank), blank, names=["VH"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", core.DespeckleWarning)
        of_array = core.map_water(np.where(is_valid, image, np.nan)).classes
    for classes in (read(run("water", INPUT=source)["OUTPUT"]), of_array):
        assert overlap(classes == 1, WATER & is_valid) > 0.9


@pytest.mark.parametrize("width", [12, 40])
def test_dark_border_of_the_swath(width, mapped):
    mapped(db(observed(np.where(SHAPE[1] - width <= COLUMNS, -45, SHORE))), "dark border")


def test_dry_date_with_a_dark_border_or_clipped_water(mapped, tmp_path):
    """The first would pass flood for permanent water, and the second the reverse."""
    dry = ground(lake(share=0.1), -17)
    bordered = db(observed(np.where(COLUMNS < 60, -45, dry), seed=1))
    mapped(CLEAN, "BEFORE is below -37 dB", BEFORE=bordered)
    shifted = (TRANSFORM[0] - 200, *TRANSFORM[1:])
    wide = write(
        tmp_path / "wide.tif", np.pad(bordered, [(0, 0), (20, 0)], "reflect"), transform=shifted
    )
    mapped(CLEAN, "BEFORE is below -37 dB", BEFORE=wide)
    # Under land, the border changes nothing.
    mapped(CLEAN, BEFORE=db(observed(np.where(COLUMNS > 190, -45, dry), seed=1)))
    mapped(CLEAN, "BEFORE is clipped", BEFORE=np.maximum(despeckled(dry, 1), -20))


@pytest.mark.parametrize("floor", [-24, -30])
def test_calm_water_without_its_noise_floor_is_no_border(floor, mapped):
    noise = 10 ** (floor / 10)
    image = observed(db(10 ** (ground(WATER, -16, -60) / 10) + noise), width=1.1) - noise
    assert overlap(mapped(image, SCALE=1, LOOKS=4) == 1, WATER) > 0.9
    assert overlap(mapped(CLEAN, BEFORE=image) == 2, WATER) > 0.9


def test_water_clipped_away_by_a_stretch(mapped):
    """Sentinel Hub's "decibel" layer holds -20 to 0 dB as 0 to 1."""
    clipped = np.clip(db(observed(ground(WATER, -14))), -20, 0)
    stretch = {"VALUE_SCALE": 20, "VALUE_OFFSET": -20, "SCALE": 3, "LOOKS": 4}
    mapped(clipped / 20 + 1, "clipped", **stretch)
    assert not mapped(clipped / 20 + 1, "clipped away", ZEROS=2, **stretch).any()
    # The remedy that the warning gives.
    classes = mapped(clipped / 20 + 1, ZEROS=2, THRESHOLD=-19, **stretch)
    assert overlap(classes == 1, WATER) > 0.9
    mapped(np.maximum(CLEAN, -20), "clipped away")
    assert overlap(mapped(np.maximum(CLEAN, -25)) == 1, WATER) > 0.95


def test_mask(mapped, tmp_path):
    mapped(CLEAN, "reclassify", MASK=(COLUMNS > 4).astype(np.uint8))
    mapped(CLEAN, "no data under", MASK=np.where(COLUMNS < 100, 0, 255).astype(np.uint8))
    # Rugged ground, in a mask whose zeros are no-data.
    mask = write(tmp_path / "rugged.tif", np.digitize(COLUMNS, [110, 170]).astype(np.uint8), 0)
    assert ((mapped(CLEAN, MASK=mask) == 3) == (COLUMNS >= 110)).all()


def test_dem(mapped, tmp_path):
    tenth = write(tmp_path / "tenth.tif", HEIGHTS[:16], transform=TRANSFORM)
    mapped(CLEAN, "no heights under 9", DEM=tenth)
    mapped(CLEAN, "only no-data or zeros", DEM=HEIGHTS * np.nan)
    mapped(CLEAN, "only no-data or zeros", DEM=HEIGHTS * 0)
    # Many DEMs have no data at sea.
    mapped(CLEAN, DEM=np.where(WATER, np.float32("nan"), HEIGHTS))


@pytest.mark.parametrize(
    ("change", "words"), [(-10, "10 dB darker"), (10, "10 dB brighter"), (-3, None), (4, None)]
)
def test_dry_date_at_another_level(change, words, mapped):
    mapped(CLEAN, words, BEFORE=despeckled(ground(lake(share=0.1), -17), 1) + change)


@pytest.mark.parametrize(
    ("level", "words"), [(21, "above"), (0.01, "above"), (-50, "below"), (-25, None), (-18, None)]
)
def test_threshold_outside_the_values(level, words, mapped):
    mapped(CLEAN, words and f"{words} nearly all", THRESHOLD=level)


@pytest.mark.parametrize("level", [-13, -28])
def test_usual_threshold_may_find_all_or_nothing(level, mapped):
    assert (mapped(despeckled(np.full(SHAPE, level)), THRESHOLD=-21) == (level < -21)).all()
