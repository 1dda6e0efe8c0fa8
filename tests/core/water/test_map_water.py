"""The water map of arrays, on scenes whose truth is known."""

import warnings
from contextlib import nullcontext

import numpy as np
import pytest
import xarray as xr
from osgeo import osr
from scipy import ndimage
from support import crs, db, read, shared
from water_scenes import SHAPE, despeckled, farmland, ground, lake, observed, overlap, ridges

from sar_despeckle import core
from sar_despeckle.core.reading.geometry import Window
from sar_despeckle.core.water import regridding, threshold

pytestmark = pytest.mark.filterwarnings("error::sar_despeckle.core.DespeckleWarning")
WATER = lake()


@pytest.mark.parametrize(
    ("land", "wet", "kind", "limits"),
    [
        (-16, -27, "crosspolar", (-21.5, -20)),
        (-14.9, -25.9, "crosspolar", (-20.5, -20)),  # gamma0
        (-20, -30, "crosspolar", (-24, -23)),  # bare, dry land
        (-13, -23, "crosspolar", (-20, -20)),  # HV with its thermal noise
        (-9, -20, "copolar", (-15, -14)),
        (-12, -24, "copolar", (-17.5, -15.5)),
    ],
)
@pytest.mark.parametrize(("angle", "share"), [(0, 0.08), (25, 0.3), (100, 0.85)])
def test_threshold_follows_the_shore(land, wet, kind, limits, angle, share):
    water = lake(angle=angle, share=share)
    found = core.map_water(despeckled(ground(water, land, wet)), polarisation=kind)
    assert limits[0] - 0.5 <= found.threshold <= limits[1] + 0.5 and "tiles hold" in found.reason
    assert (found.classes == water).mean() > 0.97 and found.classes[water].mean() > 0.999


@pytest.mark.parametrize(("looks", "width", "noise"), [(1, 0, 0), (4, 1.1, 0), (4, 0, 0.003)])
def test_speckled_scene_in_wind(looks, width, noise):
    """Wind makes VV water as bright as land. Thermal noise was subtracted, if there is any."""
    levels = [ground(WATER, -10, -11), ground(WATER)]
    bands = [
        observed(db(10 ** (each / 10) + noise), looks, width, seed) - noise
        for seed, each in enumerate(levels)
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", core.NoiseWarning)
        found = core.map_water(np.stack(bands), pixel_size=(10, 20))
    assert (found.band, found.polarisation) == (1, "crosspolar")
    assert overlap(found.classes == 1, WATER) > 0.95
    assert found.water_km2 == pytest.approx((found.classes == 1).sum() * 2e-4)
    assert found.flood_km2 is None


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("level", "spread", "kind"),
    [
        (-15, 2, "crosspolar"),
        (-17.5, 1.5, "crosspolar"),
        (-19.5, 1, "crosspolar"),
        (-10, 2.5, "copolar"),
        (-14.5, 1.2, "copolar"),
    ],
)
def test_dry_scene_stays_dry(level, spread, kind, seed):
    image = despeckled(farmland(level, spread, (320, 320), seed))
    assert core.map_water(image, polarisation=kind).classes.mean() < 0.03
    assert (image < pytest.importorskip("skimage.filters").threshold_otsu(image)).mean() > 0.25


@pytest.mark.parametrize(
    ("level", "kind"), [(-22, "crosspolar"), (-30, "detect"), (-19, "copolar")]
)
def test_open_sea_is_all_water(level, kind):
    swell = level + 0.5 * np.sin(np.indices(SHAPE)[1] / 9)
    with pytest.warns(core.InputWarning, match="100% of the scene is called water, and no shore"):
        assert core.map_water(despeckled(swell), polarisation=kind).classes.mean() > 0.999


def dual(co_polar, cross_polar, order=("VV", "VH")):
    bands = {"VV": observed(co_polar, seed=1), "VH": observed(cross_polar, seed=2)}
    return xr.Dataset({name: (("y", "x"), bands[name]) for name in order})


@pytest.mark.parametrize(
    ("co_polar", "cross_polar", "words"),
    [
        (-15, -23, "disagrees: it has -15 dB"),  # dry grassland
        (-16, -24.5, "disagrees: it has -16 dB"),
        (-22, -27, "dark there too"),  # a calm sea
        (-12, -26, "right for open water"),  # a sea under wind
    ],
)
@pytest.mark.parametrize("form", ["named", "reversed", "unnamed"])
def test_water_without_a_shore_is_checked_against_vv(co_polar, cross_polar, words, form):
    levels = farmland(co_polar, 0.8), farmland(cross_polar, 0.8)
    image = dual(*levels, ("VH", "VV") if form == "reversed" else ("VV", "VH"))
    if form == "unnamed":
        image = np.stack([each.values for each in image.values()])
    with pytest.warns(core.InputWarning, match=f"no shore was found.*{words}") as warned:
        found = core.map_water(image)
    assert len(warned) == 1 and found.classes.mean() > 0.95


def test_woods_in_grassland_are_no_shore_and_a_wide_flood_raises_no_doubt():
    most = lake(share=0.8)
    with pytest.warns(core.InputWarning, match=r"(79|8\d)% of the scene is called water\. The co"):
        core.map_water(dual(ground(most, -8, -15), ground(most, -14, -23)))
    for co_polar in (-20, -11):
        found = core.map_water(dual(ground(most, -9, co_polar), ground(most, -16, -26)))
        assert overlap(found.classes == 1, most) > 0.98


def test_pond_in_a_dry_scene_is_found():
    pond = np.hypot(*(np.indices(SHAPE) - 70)) < 7
    assert overlap(core.map_water(despeckled(ground(pond))).classes == 1, pond) > 0.95


def test_one_pond_does_not_raise_the_threshold_over_dark_fields():
    pond = np.hypot(*(np.indices((480, 480)) - 80)) < 20
    levels = farmland(-11.5, 2, pond.shape)
    levels[:160, :160] = -8
    found = core.map_water(despeckled(np.where(pond, -20, levels)))
    assert "dry ground" in found.reason and found.classes[pond].all()
    assert found.classes[~pond].mean() < 0.01 and (levels < -14).mean() > 0.07


def test_real_dry_hills_stay_dry():
    image = read(shared("data/real/s1_rtc_gamma0_vv.tif"))
    assert core.map_water(image, polarisation="copolar").classes.mean() < 0.01


def test_slopes_and_shadow_are_not_water():
    heights, away = ridges()
    water = np.indices(SHAPE)[1] <= 80
    image = despeckled(ground(water | away))
    assert core.map_water(image).classes[away].all()
    by_slope = core.map_water(image, dem=heights, pixel_size=10).classes
    # The lake keeps its shore, at the very foot of the first ridge.
    assert by_slope[water].all() and by_slope[away].mean() < 0.01
    mask = np.where(away, 1, 0).astype(np.uint8)
    mask[:10, 100:104], mask[-5:] = 2, 255
    by_mask = core.map_water(image, mask=mask).classes
    assert ((by_mask == 3) == np.isin(mask, (1, 2))).all() and (by_mask[water] == 1).all()


@pytest.mark.parametrize(("degrees", "is_water"), [(8, True), (12, False)])
@pytest.mark.parametrize(("azimuth", "size"), [(0, (10, 10)), (50, (5, 30)), (200, (90, 90))])
def test_steepest_slope(degrees, is_water, azimuth, size):
    y, x = np.indices(SHAPE) * np.reshape(size, (2, 1, 1))
    along = y * np.sin(np.radians(azimuth)) + x * np.cos(np.radians(azimuth))
    heights = (along - along.min()) * np.tan(np.radians(degrees))
    with pytest.warns(core.InputWarning, match="no shore") if is_water else nullcontext():
        found = core.map_water(despeckled(np.full(SHAPE, -27.0)), dem=heights, pixel_size=size)
    assert (found.classes == is_water).all()


def test_slopes_below_sea_level_are_land_unless_they_are_the_sea_bed():
    heights, away = ridges()
    water = np.indices(SHAPE)[1] <= 80
    by_dead_sea = core.map_water(despeckled(ground(water | away)), dem=heights - 930, pixel_size=10)
    assert by_dead_sea.classes[water].all() and by_dead_sea.classes[away].mean() < 0.01
    bed = (np.indices(SHAPE)[1] - 80.0) * 5
    assert core.map_water(despeckled(ground(water)), dem=bed, pixel_size=10).classes[water].all()


@pytest.mark.parametrize(
    ("code", "corner", "step", "stated"),
    [
        (32633, (500_000, 4_000_000), 10, "wkt"),
        (32633, (500_000, 4_000_000), 10, "code"),
        (2263, (990_000, 200_000), 30, "wkt"),  # in feet
        (3857, (1_000_000, 8_000_000), 20, "wkt"),
        (4326, (10, 60), 2e-4, "wkt"),
        (4326, (10, -35), 2e-4, "code"),
    ],
)
def test_data_array_keeps_its_place_and_gets_its_area(code, corner, step, stated):
    x, y = corner[0] + step * np.arange(SHAPE[1]), corner[1] - step * np.arange(SHAPE[0])
    river, days = lake(share=0.1), np.array(["2024-03-23", "2024-03-11"], "datetime64[ns]")
    dates = np.stack([despeckled(ground(WATER)), despeckled(ground(river), 1)])
    cube = xr.DataArray(dates, {"time": days, "y": y, "x": x}, ("time", "y", "x"), name="VH")
    if stated == "wkt":
        cube = cube.assign_coords(spatial_ref=((), 0, {"crs_wkt": crs(code)}))
    else:
        cube.attrs["crs"] = f"EPSG:{code}"
    # PROJ gives the true area of the middle pixel, in an equal-area projection.
    references = [osr.SpatialReference(crs(each)) for each in (code, 6933)]
    for each in references:
        each.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    corners = [(x[112], y[80]), (x[113], y[80]), (x[112], y[81])]
    placed = np.array(osr.CoordinateTransformation(*references).TransformPoints(corners))[:, :2]
    pixel_km2 = abs(np.linalg.det(placed[1:] - placed[0])) / 1e6
    for image in (cube, cube.transpose("x", "time", "y"), cube.to_dataset()):
        found = core.map_water(image, -23, before=image)
        classes = found.classes
        assert (classes.values == np.where(river, 2, WATER)).all() and classes.dims == ("y", "x")
        assert (classes.x == x).all() and (classes.y == y).all()
        assert "spatial_ref" in classes.coords or classes.attrs["crs"] == f"EPSG:{code}"
        assert classes.attrs["despeckle_date"] == "2024-03-23"
        expected = pytest.approx((WATER & ~river).sum() * pixel_km2, rel=2e-3)
        assert found.flood_km2 == classes.attrs["flood_km2"] == expected
    with pytest.raises(core.InputError, match="same grid"):
        core.map_water(cube[0], before=cube[1].assign_coords(x=x + 5 * step))


def test_coordinates_without_a_unit_give_no_area():
    image = xr.DataArray(despeckled(ground(WATER)), {"y": range(160), "x": range(224)}, ("y", "x"))
    found = core.map_water(image)
    assert found.water_km2 is None and overlap(found.classes.values == 1, WATER) > 0.98


@pytest.mark.filterwarnings("ignore::sar_despeckle.core.ScaleWarning")
def test_smooth_bands_are_compared_in_one_scale():
    """Alone, this dim VV band would pass for amplitude, and so for the darker of the two."""
    bands = [observed(ground(WATER, -11, -14)), observed(ground(WATER, -18), seed=1)]
    found = core.map_water(ndimage.uniform_filter(np.stack(bands), (1, 5, 5)))
    assert found.band == 1 and overlap(found.classes == 1, WATER) > 0.85


def test_ratio_band_is_neither_chosen_nor_accepted():
    vv, vh = observed(ground(WATER, -9, -11)), observed(ground(WATER), seed=1)
    stack = np.stack([vv, vh, vh / vv])
    assert core.map_water(stack).band == 1
    with pytest.raises(core.InputError, match="holds a ratio"):
        core.map_water(stack, band=2)


def test_dry_date_tells_flood_from_permanent_water():
    river = lake(share=0.1)
    now, before = despeckled(ground(WATER)), 10 ** (despeckled(ground(river), 1) / 10)
    now[-3:], before[:8] = np.nan, np.nan
    with pytest.warns(core.InputWarning, match="no data under"):
        found = core.map_water(now, -23, before=before, pixel_size=10, scale="db")
    expected = np.where(river, 2, WATER)
    expected[:8], expected[-3:] = 3 * WATER[:8], 255
    assert (found.classes == expected).all()
    assert found.flood_km2 == pytest.approx((expected == 1).sum() * 1e-4)
    assert found.water_km2 == pytest.approx(WATER[:-3].sum() * 1e-4)


def test_dry_date_in_the_other_polarisation():
    now, before = despeckled(ground(WATER)), despeckled(ground(WATER, -8, -19))
    with pytest.warns(core.InputWarning, match="own threshold"):
        assert (core.map_water(now, before=before).classes[WATER] == 2).all()


def test_scale_and_earlier_filtering_do_not_matter():
    image = observed(ground(WATER, -15))
    expected = core.map_water(image).classes
    for other in (db(image), core.auto(image), db(core.lee(image))):
        assert (core.map_water(other).classes == expected).mean() > 0.98
    filtered = core.auto(image)
    assert (core.map_water(filtered, -20).classes == (db(filtered) < -20)).all()


def test_ambiguous_level_is_a_warning_that_the_polarisation_settles():
    sea = despeckled(np.full(SHAPE, -20.0))
    with pytest.warns(core.InputWarning) as heard:
        assert core.map_water(sea).classes.mean() < 0.01
    assert heard[0].message.parameters == ("POLARISATION",)
    with pytest.warns(core.InputWarning, match="no shore") as heard:
        assert core.map_water(sea, polarisation="copolar").classes.all()
    assert len(heard) == 1


def test_uncalibrated_input_needs_its_own_threshold():
    counts = np.sqrt(observed(ground(WATER) + 56)).astype(np.uint16)
    for image, level in ((counts, None), (counts, -17), (counts.astype("float32") ** 2.0, None)):
        with pytest.raises(core.InputError, match="not calibrated"):
            core.map_water(image, level)
    assert overlap(core.map_water(counts, 35).classes == 1, WATER) > 0.95


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"image": np.full(SHAPE, np.nan)}, "is empty"),
        ({"image": np.zeros(SHAPE)}, "is empty"),
        ({"before": np.full(SHAPE, np.nan)}, "BEFORE is empty"),
        ({"before": np.ones((5, 5))}, "same grid"),
        ({"dem": np.ones(SHAPE)}, "PIXEL_SIZE"),
        ({"band": 1}, "has 1 bands"),
        ({"before": despeckled(ground(WATER))}, "same image"),
        ({"pixel_size": -1}, "positive"),
        ({"mask": np.full(SHAPE, 17)}, "holds the value 17"),
    ],
)
def test_bad_input(given, words):
    with pytest.raises(core.DespeckleError, match=words):
        core.map_water(**{"image": despeckled(ground(WATER)), **given})


def test_otsu_split_agrees_with_scikit_image():
    values = np.random.RandomState(0).normal([-26, -26, -15], [1, 1, 2.5], (900, 3)).round().ravel()
    assert threshold._otsu_classes(values)[0].max() == pytest.importorskip(
        "skimage.filters"
    ).threshold_otsu(values.astype(int))


@pytest.mark.parametrize("order", [0, 1])
def test_regridding_in_bounded_pieces(order, monkeypatch):
    fine, sizes = np.random.RandomState(0).rand(300, 400).astype(np.float32), []
    turn, shift = np.array([[3.1, 0.7], [-0.7, 3.1]]), np.array([40.37, -20.21])

    def read(window):
        sizes.append(window.size)
        return fine[window.slices]

    monkeypatch.setattr(regridding, "_MOST_PIXELS", 5000)
    window = Window(-7, 5, 90, 131)
    found = regridding.Regridded(read, fine.shape, lambda p: p @ turn + shift, order)(window)
    rows, columns = np.mgrid[window.slices] + 0.5
    x, y = np.moveaxis(np.stack([columns, rows], axis=-1) @ turn + shift, -1, 0)
    expected = ndimage.map_coordinates(fine, [y - 0.5, x - 0.5], order=order, mode="nearest")
    expected[(x < 0) | (x >= 400) | (y < 0) | (y >= 300)] = np.nan
    np.testing.assert_allclose(found, expected, atol=1e-4)
    assert max(sizes) <= 5000 and 0.1 < np.isnan(found).mean() < 0.5


def test_labelled_floods():
    from measure import floods

    scenes = floods.chips(shared("data/floods"))
    found = floods.scores(lambda image: core.map_water(image).classes == 1, scenes)
    assert len(scenes) == 11 and found.iou >= 0.72 and found.most_of_dry < 0.03
