"""What a file's bands are taken to hold, in real QGIS."""

import shutil
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from qgis.core import QgsProcessingException
from support import db, enl, fields, read, record, scene, shared, speckle, write

from sar_despeckle import core
from sar_despeckle.algorithms.raster.band_info import describe_bands

POWER = scene()
COUNTS = np.round(np.sqrt(POWER) * 600).astype(np.uint16)
# Too small for its values to tell the scale.
TINY = np.sqrt(speckle((9, 9)))


def with_items(**items):
    return lambda dataset: dataset.SetMetadata(items)


def scale_read(run, source, **parameters):
    return record(run("lee", INPUT=source, LOOKS=4, **parameters)["OUTPUT"])["INPUT_SCALE"]


@pytest.mark.parametrize("scale", [0, 1])
@pytest.mark.parametrize(
    "items",
    [{"geospatial_lat_units": "degrees_north"}, {"units": "degrees"}, {"DEM_SCALE": "elevation"}],
)
def test_an_unrelated_item_does_not_stop_the_filter(items, scale, run, tmp_path):
    source = write(tmp_path / "in.tif", POWER, edit=with_items(**items))
    assert_allclose(read(run("lee", INPUT=source, SCALE=scale)["OUTPUT"]), core.lee(POWER))


def test_scale_beats_a_name(run, tmp_path):
    for name in ("dem", "coherence"):
        source = write(tmp_path / f"{name}.tif", POWER, names=[name])
        assert_array_equal(read(run("lee", INPUT=source)["OUTPUT"]), POWER)
        assert "Set SCALE" in " ".join(run.log.warnings)
        assert_allclose(read(run("lee", INPUT=source, SCALE=1)["OUTPUT"]), core.lee(POWER))


def test_only_items_about_the_pixels_name_a_scale(run, tmp_path):
    item = {"NOISE_EQUIVALENT_SIGMA0_UNITS": "dB"}
    for edit in (with_items(**item), lambda dataset: dataset.GetRasterBand(1).SetMetadata(item)):
        for values in (COUNTS, COUNTS[:9, :9]):
            assert scale_read(run, write(tmp_path / "a.tif", values, edit=edit)) == "amplitude"
    source = write(tmp_path / "b.tif", TINY + 9, edit=with_items(UNITS="dB"))
    assert scale_read(run, source) == "db"


@pytest.mark.parametrize("looks", [1, 4, 30, 80])
@pytest.mark.parametrize("factor", [0.1, 0.01])
def test_db_without_its_factor_is_refused_with_the_one_that_fits(factor, looks, run, tmp_path):
    stored = np.round(db(scene(looks=looks)) / factor).astype(np.int16)
    source = write(tmp_path / "in.tif", stored)
    for scale in (0, 3):
        with pytest.raises(QgsProcessingException, match=f"VALUE_SCALE to {factor},"):
            run("lee", INPUT=source, SCALE=scale)
    result = read(run("boxcar", INPUT=source, VALUE_SCALE=factor)["OUTPUT"])
    assert_allclose(result, core.boxcar(stored * factor, scale="db"), atol=1e-3)


@pytest.mark.parametrize("top", [1, 255])
def test_stretched_db_is_seen_to_be_logarithmic(top, run, tmp_path):
    water = np.arange(200) < 100
    decibels = db(np.where(water, 0.008, 0.15) * speckle((160, 200)))
    stored = (np.clip(decibels / 30 + 1, 0, 1) * top).astype(np.float32)
    source = write(tmp_path / "in.tif", stored if top == 1 else stored.round().astype(np.uint8))
    results = run("lee", INPUT=source)
    assert "VALUE_SCALE" in run.log.warnings[0] and "VALUE_OFFSET" in run.log.warnings[0]
    assert results["LOOKS"] == pytest.approx(4, rel=0.1)
    guessed = read(results["OUTPUT"]) * 30 / top - 30
    assert enl(10 ** (guessed[:, :90] / 10)) > 0.7 * enl(10 ** (guessed[:, 110:] / 10)) > 40
    assert scale_read(run, results["OUTPUT"]) == f"stretched_{top}"

    given = run("lee", INPUT=source, VALUE_SCALE=30 / top, VALUE_OFFSET=-30)["OUTPUT"]
    assert not run.log.warnings and record(given)["SCALE"] == "db"
    assert_allclose(read(given), guessed, atol=0.05)


def test_value_scale_replaces_the_tag_and_spares_the_result(run, tmp_path):
    stored = np.round(db(POWER) * 100).astype(np.int16)
    source = write(tmp_path / "in.tif", stored, edit=lambda d: d.GetRasterBand(1).SetScale(7))
    output = run("boxcar", INPUT=source, VALUE_SCALE=0.01)["OUTPUT"]
    assert_allclose(read(output), db(core.boxcar(POWER)), atol=0.01)
    filtered = core.boxcar(stored, value_scale=0.01)
    expected = core.assess(POWER, core.boxcar(POWER)).enl_after
    quality = core.assess(stored, filtered, value_scale=0.01)
    assert quality.enl_after == pytest.approx(expected, rel=0.05)
    guided = core.gammamap(stored, guide=stored, value_scale=0.01, looks=4)
    assert np.median(np.abs(guided - db(core.gammamap(POWER, guide=POWER, looks=4)))) < 0.01
    with pytest.raises(QgsProcessingException, match="VALUE_SCALE cannot be 0"):
        run("boxcar", INPUT=source, VALUE_SCALE=0)


@pytest.mark.parametrize("names", [(), ("VV", "VH", "VV/VH")])
@pytest.mark.parametrize("convert", [np.array, db])
def test_a_ratio_band_is_the_ratio_of_the_filtered_bands(convert, names, run, tmp_path):
    cross = scene(seed=1) / 5
    source = write(
        tmp_path / "in.tif", convert(np.stack([POWER, cross, POWER / cross])), names=names
    )
    vv, vh, ratio = read(run("lee", INPUT=source, OUTPUT_SCALE=3)["OUTPUT"])
    assert_allclose(ratio, vv - vh, atol=1e-3)
    assert "ratio of bands 1 and 2" in run.said and not run.log.warnings
    if names:
        run("lee", INPUT=source, BANDS=[3], SCALE=1 if convert is np.array else 3)
        assert "filter both bands, then divide" in run.said


@pytest.mark.parametrize("scale", [0, 1])
@pytest.mark.parametrize("names", [("Intensity_VV", "Phase_VV", "coh_VV"), ("", "", "coherence")])
def test_phase_and_coherence_are_copied(names, scale, run, tmp_path):
    random = np.random.RandomState(0)
    stack = np.stack(
        [POWER, random.uniform(-np.pi, np.pi, POWER.shape), random.beta(4, 2, POWER.shape)]
    )
    source = write(tmp_path / "in.tif", stack.astype(np.float32), names=names)
    result = read(run("lee", INPUT=source, SCALE=scale)["OUTPUT"])
    assert_allclose(result[0], core.lee(POWER))
    assert_array_equal(result[1:], stack[1:].astype(np.float32))
    assert "a phase, not backscatter" in run.said and "a coherence, not backscatter" in run.said


@pytest.mark.parametrize(
    "name",
    ["VV_rad_cal", "rad_corr", "terrain_corr", "dem_corrected", "Phase2_VV", "Cohasset", "radar"],
)
def test_a_word_that_only_resembles_another_kind_leaves_backscatter(name, run, tmp_path):
    source = write(tmp_path / "in.tif", np.stack([POWER, POWER[::-1]]), names=[name, "Sigma0"])
    assert_allclose(read(run("lee", INPUT=source)["OUTPUT"])[0], core.lee(POWER))
    assert not run.log.warnings


@pytest.mark.parametrize("name", ["rad", "corr", "VV_unw", "phase_VV", "local_incidence_angle"])
def test_a_whole_word_names_another_kind(name, run, tmp_path):
    other = np.random.RandomState(0).normal(20, 1, POWER.shape).astype(np.float32)
    source = write(tmp_path / "in.tif", np.stack([POWER, other]), names=["VV", name])
    assert_array_equal(read(run("lee", INPUT=source)["OUTPUT"])[1], other)


def coherence(low, high, looks):
    """The sample coherence of two complex channels, over fields of true coherence."""
    true = np.interp(db(fields(POWER.shape, seed=7)), (-18, -6), (low, high))
    first, other = np.random.RandomState(1).randn(2, looks, *POWER.shape, 2) @ [1, 1j]
    second = true * first + np.sqrt(1 - true**2) * other
    powers = [(np.abs(each) ** 2).sum(axis=0) for each in (first, second)]
    return (np.abs((first * second.conj()).sum(axis=0)) / np.sqrt(np.prod(powers, axis=0))).astype(
        "f4"
    )


@pytest.mark.parametrize(
    ("low", "high", "looks"), [(0.1, 0.9, 9), (0.2, 0.8, 25), (0.7, 0.7, 16), (0, 0.3, 20)]
)
@pytest.mark.parametrize(("convert", "order"), [(np.array, 1), (db, -1)])
def test_unnamed_coherence_is_copied_or_warned_of(low, high, looks, convert, order, run, tmp_path):
    stack = np.stack([convert(POWER), coherence(low, high, looks)])
    result = read(run("lee", INPUT=write(tmp_path / "in.tif", stack[::order]))["OUTPUT"])[::order]
    assert_allclose(result[0], core.lee(stack[0]))
    is_copied = np.array_equal(result[1], stack[1])
    assert is_copied or (high < 0.5 and "be coherence" in " ".join(run.log.warnings))


def test_stacks_between_zero_and_one_are_not_all_coherence():
    pair = np.stack([POWER, scene(seed=1) / 2])
    for stack in (np.sqrt(pair) / 2, np.clip(db(pair) / 30 + 1, 0, 1)):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", core.ScaleWarning)
            assert_array_equal(core.lee(stack), [core.lee(band) for band in stack])


def test_nitf_magnitude_and_phase(run, tmp_path):
    phase = np.random.RandomState(0).randint(0, 65536, POWER.shape).astype(np.uint16)
    plain = gdal.Open(write(tmp_path / "a.tif", np.stack([COUNTS, phase]), transform=None))
    source = str(tmp_path / "in.ntf")
    gdal.GetDriverByName("NITF").CreateCopy(source, plain, options=["ISUBCAT=M,P"])
    output = run("lee", INPUT=source)["OUTPUT"]
    assert record(output)["INPUT_SCALE"] == "amplitude"
    assert_array_equal(read(output)[1], phase)


def test_zeros_set_to_data_beats_the_declared_value(run, tmp_path):
    holed = COUNTS.copy()
    holed[:20, :20] = 0
    source = write(tmp_path / "in.tif", holed, nodata=0)
    assert np.isnan(read(run("lee", INPUT=source)["OUTPUT"])[:20, :20]).all()
    assert_allclose(
        read(run("lee", INPUT=source, ZEROS=2)["OUTPUT"]), core.lee(holed, zeros="data")
    )


def test_clipped_water_under_a_declared_zero_is_warned_of(run, tmp_path):
    source = write(tmp_path / "in.tif", np.maximum(POWER - 0.025, 0), nodata=0)
    run("boxcar", INPUT=source, SCALE=1)
    assert "clipped" in run.log.warnings[0] and "ZEROS" in run.log.warnings[0]


def test_an_envi_band_name_in_latin_1(run, tmp_path):
    POWER.tofile(tmp_path / "in.bin")
    header = "ENVI\nsamples = 200\nlines = 160\nbands = 1\ndata type = 4\ninterleave = bsq\n"
    header += "byte order = 0\ndescription = {Scène}\nband names = {Rétrodiffusion VV}\n"
    (tmp_path / "in.hdr").write_bytes(header.encode("latin-1"))
    output = gdal.Open(run("lee", INPUT=str(tmp_path / "in.bin"))["OUTPUT"])
    assert output.GetRasterBand(1).GetDescription() == "Rétrodiffusion VV"


@pytest.mark.parametrize(
    ("name", "values", "scale"),
    [
        ("S1A_IW_20210101T0_DVP_RTC30_G_gauned_FD6A_VV.tif", TINY, "amplitude"),
        ("S1A_IW_20210101T0_DVP_RTC30_G_gpuned_FD6A_VV.tif", TINY, "intensity"),
        ("S1A_IW_20210101T0_DVP_RTC10_G_sduned_FD6A_VH.tif", TINY + 2, "db"),
        ("OPERA_L2_RTC-S1_T009-019294-IW2_S1A_30_v1.0_VH.tif", scene(looks=25), "intensity"),
        ("OPERA_L2_RTC-S1_T009-019294-IW2_S1A_30_v1.0_VH.tif", db(POWER), "db"),
        ("OPERA_L2_RTC-S1_T009-019294-IW2_S1A_30_v1.0_VH_amp.tif", np.sqrt(POWER), "amplitude"),
        ("CAPELLA_C03_SP_GEO_HH_20210101.tif", COUNTS[:9, :9], "amplitude"),
        ("ICEYE_X7_GRD_SM_1_20210101.tif", COUNTS[:9, :9], "amplitude"),
        ("ICEYE_X7_GRD_SM_1_20210101.tif", POWER, "intensity"),
        ("2023-01-01_UMBRA-04_GEC.tif", COUNTS[:9, :9], "amplitude"),
        ("N00E100_20_sl_HH_F02DAR.tif", COUNTS[:9, :9], "amplitude"),
    ],
)
def test_product_conventions(name, values, scale, run, tmp_path):
    assert scale_read(run, write(tmp_path / name, values)) == scale
    assert not run.log.warnings


def test_what_is_known_of_a_product_reaches_the_metadata(run, tmp_path):
    def meta(path):
        return describe_bands(gdal.Open(str(path)))[0].meta

    folder = tmp_path / "S1A_EW_GRDM_1SDH_20210809T173953_6FF8.SAFE"
    folder.mkdir()
    source = write(folder / "s1a-ew-grd-hv-20210809t173953-002.tiff", COUNTS)
    assert (meta(source).nominal_looks, meta(source).recorded_filter) == (10.7, None)
    output = run("lee", INPUT=source)["OUTPUT"]
    assert describe_bands(gdal.Open(output))[0].description == "HV" and "sentinel1" in run.said
    assert (meta(output).nominal_looks, meta(output).recorded_filter) == (None, "lee")
    assert meta(write(tmp_path / "a_RTC30_G_gpufed_FD6A_VV.tif", POWER)).recorded_filter


def test_a_safe_product_gets_named_bands_and_one_hint(run, tmp_path):
    folder = shutil.copytree(shared("data/formats/test.SAFE"), tmp_path / "test.SAFE")
    for source in (folder, folder / "manifest.safe"):
        output = gdal.Open(run("lee", INPUT=str(source), LOOKS=4)["OUTPUT"])
        assert [output.GetRasterBand(n).GetDescription() for n in (1, 2)] == ["VH", "VV"]
        assert run.said.count("despeckle:sentinel1") == 1


@pytest.mark.parametrize(
    ("file", "names"), [("C12_real.tif", ()), ("T13_imag.bin.tif", ()), ("a.tif", ["C23_imag"])]
)
def test_an_off_diagonal_element_points_to_polarimetric(file, names, run, tmp_path):
    with pytest.raises(QgsProcessingException, match=r"off-diagonal.*polarimetric"):
        run("lee", INPUT=write(tmp_path / file, POWER - 0.02, names=names))
    for name in ("C11.tif", "C22_real.tif", "T12_scene.tif"):
        assert scale_read(run, write(tmp_path / name, POWER)) == "intensity"
