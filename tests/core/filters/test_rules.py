"""The rules that hold for every registered filter. docs/architecture.md sums them up."""

import os

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from qgis_support import Log, QgsProcessingException
from support import CONDITIONS, TRANSFORM, db, enl, read, record, scene, share_close, speckle, write

from sar_despeckle import core
from sar_despeckle.core.engine.arrays import filter_array
from sar_despeckle.core.filters.auto.method import Auto
from sar_despeckle.core.filters.dct import Dct
from sar_despeckle.core.filters.registry import FILTERS
from sar_despeckle.core.filters.spsr import Spsr

VARIANTS = {
    "best": Auto("best"),
    "classical": Auto(method="classical"),
    "classical-best": Auto("best", method="classical"),
    "one-stage": Spsr(1),
    "detail": Dct(preserve_detail=True),
}
METHODS = {**{name: kind() for name, kind in FILTERS.items()}, **VARIANTS}
every_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
every_filter = pytest.mark.parametrize("name", FILTERS)
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")

SCENE = scene((112, 128), 4, 0.8)


def given(method, image, **options):
    return filter_array(method, image, 4, **{"scale": "intensity", **options})


@every_method
def test_scale_does_not_matter(method):
    expected = filter_array(method, SCENE, scale="intensity")
    results = [
        filter_array(method, np.sqrt(SCENE), scale="amplitude") ** 2,
        10 ** (filter_array(method, db(SCENE)) / 10),
        *(filter_array(method, SCENE * np.float32(k), scale="intensity") / k for k in (1e-8, 1e8)),
    ]
    for result in results:
        assert share_close(result, expected, 2e-3) > 0.995


@every_method
@pytest.mark.parametrize("condition", CONDITIONS)
def test_backscatter_is_kept(method, condition):
    field = 0.03 * speckle((200, 200), *CONDITIONS[condition])
    result = filter_array(method, field)
    assert enl(result) > enl(field)
    shift = db(result.mean() / field.mean())
    assert -2 < shift < 0.1 if method.bias else abs(shift) <= 0.1


@every_method
def test_no_data_stays_put_and_leaves_no_dark_border(method):
    image = speckle((150, 170))
    rows, columns = np.indices(image.shape)
    image[columns < 20 + rows // 3] = image[70, 100] = np.nan
    result = filter_array(method, image)
    assert_array_equal(np.isnan(result), np.isnan(image))
    assert np.isfinite(result[~np.isnan(image)]).all() and np.nanmin(result) > 0
    border = (columns >= 20 + rows // 3) & (columns < 24 + rows // 3)
    inland = db(np.nanmean(result[:, 90:]) / np.nanmean(image[:, 90:]))
    assert abs(db(result[border].mean() / image[border].mean()) - inland) < 0.25


@every_method
def test_no_seams(method):
    image = scene((150, 290), 4, 0.8)
    image[60:90, 120:135] = np.nan
    image[79, 95] *= 1000
    whole = filter_array(method, image, threads=1, tile_shape=(512, 512))
    tiled = filter_array(method, image, threads=3, tile_shape=(80, 97))
    # At best quality, rounding can swap two equally similar patches in a group.
    assert_allclose(tiled, whole, rtol=1e-2 if getattr(method, "quality", "") == "best" else 1e-4)
    assert share_close(tiled, whole, 1e-4) > 0.99


@every_method
def test_constant_image_is_unchanged(method):
    framed = np.pad(np.full((40, 50), 5, np.float32), 6, constant_values=np.nan)
    for looks in (None, 4):
        assert_allclose(filter_array(method, framed, looks), framed, rtol=2e-3 if looks else 1e-5)


@every_method
def test_tiny_and_empty_images(method):
    for shape in ((1, 1), (1, 40), (3, 2)):
        image = speckle(shape)
        result = given(method, image)
        assert result.shape == shape and result.dtype == np.float32
        assert 0.5 * image.min() < result.min() <= result.max() < 1.5 * image.max()
    assert np.isnan(given(method, np.full((30, 30), np.nan))).all()


@every_method
def test_bright_target_spoils_no_distant_pixel(method):
    image = speckle((60, 260))
    lit = image.copy()
    lit[30, 20] = 1e6
    model = core.NoiseModel(4)
    before, after = (given(method, each, noise_model=model)[:, 150:] for each in (image, lit))
    # The target also joins the sample, which moves measured thresholds a little.
    assert np.abs(db(after / before)).mean() < 0.05


@every_filter
@pytest.mark.parametrize("seed", range(3))
def test_random_shape_type_scale_mask_and_tiles(name, seed):
    random = np.random.RandomState([seed, list(FILTERS).index(name)])
    shape = tuple(random.randint(1, 70, 2))
    power = scene(shape, seed=seed) * 1e5 + 1
    dtype, scale = [
        (np.uint16, "amplitude"),
        (np.int32, "intensity"),
        (np.float64, "db"),
        (np.float32, "intensity"),
        (np.complex64, "detect"),
    ][random.randint(5)]
    values = {"db": db(power), "intensity": power}.get(scale, np.sqrt(power)).astype(dtype)
    if dtype == np.float32:
        values[random.rand(*shape) < 0.03] = random.choice([0, -5])
    mask = random.rand(*shape) < random.choice([0, 0.05, 0.7])
    image = np.ma.masked_array(values, mask)
    tiles = tuple(random.randint(30, 60, 2))
    result = given(FILTERS[name](), image, scale=scale, tile_shape=tiles)
    assert_array_equal(np.ma.getmaskarray(result), mask)
    assert np.isfinite(result.data[~mask]).all()
    assert scale == "db" or (result.data[~mask & (values.real >= 0)] >= 0).all()
    assert_allclose(result.data, given(FILTERS[name](), image, scale=scale).data, 1e-4, 1e-3)


@every_filter
def test_output_is_a_faithful_layer_with_its_record(name, run, tmp_path):
    def with_statistics(dataset):
        dataset.GetRasterBand(1).ComputeStatistics(False)

    source = write(tmp_path / "in.tif", db(SCENE), names=["VV"], edit=with_statistics)
    results = run(name, INPUT=source)
    dataset, metadata = gdal.Open(results["OUTPUT"]), record(results["OUTPUT"])
    band = dataset.GetRasterBand(1)
    assert (band.DataType, band.GetBlockSize()) == (gdal.GDT_Float32, [256, 256])
    assert np.isnan(band.GetNoDataValue()) and band.GetDescription() == "VV"
    assert dataset.GetGeoTransform() == TRANSFORM and not dataset.GetGCPs()
    assert dataset.GetSpatialRef().GetAuthorityCode(None) == "32633"
    assert (metadata["FILTER"], metadata["SCALE"]) == (name, "db")
    assert "STATISTICS_MEAN" not in metadata and f"FILTER={name}" in run.said
    assert_allclose(read(results["OUTPUT"]), getattr(core, name)(db(SCENE)), atol=1e-3)
    if FILTERS[name].needs.looks:
        assert results["LOOKS"] == float(metadata["LOOKS"]) == pytest.approx(4, rel=0.15)


@every_filter
def test_cancel_loses_nothing(name, run, tmp_path):
    source, earlier = write(tmp_path / "in.tif", SCENE), tmp_path / "out.tif"
    earlier.write_text("an earlier result")
    log = Log()
    log.progressChanged.connect(lambda _: log.cancel())
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run(name, log, INPUT=source, OUTPUT=str(earlier))
    assert sorted(os.listdir(tmp_path)) == ["in.tif", "out.tif"]
    assert earlier.read_text() == "an earlier result"


@pytest.mark.parametrize("name", [name for name in FILTERS if FILTERS[name].needs.looks])
def test_impossible_estimate_names_the_parameter(name):
    with pytest.raises(core.EstimationError, match="Set LOOKS"):
        getattr(core, name)(speckle((12, 12)), scale="intensity")
