"""Which band of a result, or of a noise model, goes with which band of the input."""

import numpy as np
import pytest
import xarray as xr
from qgis.core import QgsProcessingException
from support import TRANSFORM, scene, write

from sar_despeckle import core

SHAPE = (96, 112)
NAMES = [f"2024-03-{day} {name}" for day in (11, 23) for name in ("VV", "VH")]
RAW = np.stack([scene(SHAPE, seed=n) / (1 + 4 * (n % 2)) for n in range(4)])
# In dB. Each band's result has its own, so that it shows which was taken.
SHIFTS = np.array([0.2, 0.4, 0.6, 0.8])
SERIES = np.float32(RAW * 10 ** (SHIFTS[:, None, None] / 10))


@pytest.fixture
def series(tmp_path):
    return write(tmp_path / "series.tif", SERIES, names=NAMES)


def test_one_date_against_its_series_or_its_dates_file(run, series, tmp_path):
    raw = write(tmp_path / "S1_20240323_VH.tif", RAW[3])
    of_date = write(tmp_path / "2024-03-23.tif", SERIES[2:], names=["VV", "VH"])
    for filtered in (series, of_date):
        assert run("assess", INPUT=raw, FILTERED=filtered)["MEAN_SHIFT"] == pytest.approx(0.8, 0.01)
        assert "Paired by date and polarisation with Band" in run.said and not run.log.warnings
    shift = run("assess", INPUT=write(tmp_path / "raw.tif", RAW, names=NAMES), FILTERED=of_date)
    assert shift["MEAN_SHIFT"] == pytest.approx(0.6, 0.01)


def test_a_date_that_covers_only_part_of_its_series(run, series, tmp_path):
    left, _, _, top, _, _ = TRANSFORM
    moved = (left + 200, 10, 0, top - 100, 0, -10)
    raw = write(tmp_path / "20240323_VV.tif", RAW[2, 10:, 20:100], transform=moved)
    found = run("assess", INPUT=raw, FILTERED=series)
    assert found["MEAN_SHIFT"] == pytest.approx(0.6, 0.01) and found["RATIO_VARIANCE"] < 1e-6


def test_a_missing_date_is_refused_and_a_guess_is_warned_of(run, series, tmp_path):
    with pytest.raises(QgsProcessingException, match=r"no band to go with.*2024-04-04 VV"):
        run("assess", INPUT=write(tmp_path / "20240404_VV.tif", RAW[0]), FILTERED=series)
    undated = write(tmp_path / "VH.tif", RAW[1])
    assert run("assess", INPUT=undated, FILTERED=series)["MEAN_SHIFT"] == pytest.approx(0.4, 0.01)
    (warning,) = run.log.warnings
    assert "Other bands would fit as well" in warning


def test_a_lone_result_that_is_named_for_another_day_is_assessed_with_a_warning(run, tmp_path):
    raw = write(tmp_path / "20240311.tif", RAW[0])
    result = write(tmp_path / "result_20250101.tif", SERIES[0])
    assert run("assess", INPUT=raw, FILTERED=result)["MEAN_SHIFT"] == pytest.approx(0.2, 0.01)
    assert "seems to be of 2025-01-01" in run.log.warnings[0]


def test_python_pairs_a_cube_in_any_order_and_skips_an_empty_result():
    raw, series = (
        xr.DataArray(each, {"band": NAMES}, ("band", "y", "x")) for each in (RAW, SERIES)
    )
    first = core.assess(raw, series[[3, 0, 2]])
    pairs = {each.band: each.mean_shift for each in (first, *first.other_bands)}
    assert pairs == pytest.approx({NAMES[0]: 0.2, NAMES[2]: 0.6, NAMES[3]: 0.8}, 0.01)
    with pytest.warns(core.InputWarning, match="2024-03-11 VV: It is not assessed"):
        first = core.assess(raw, series.where(series.band != NAMES[0]))
    assert first.band == first.filtered_band == NAMES[1]


@pytest.mark.parametrize(("file", "is_warned"), [("a_VH.tif", True), ("a.tif", True), ("", False)])
def test_models_of_unnamed_bands_fit_only_a_raster_like_theirs(file, is_warned, run, tmp_path):
    both = write(tmp_path / "both.tif", RAW[:2])
    model = run("estimatenoise", INPUT=both, NOISE_MODEL=str(tmp_path / "n.json"))["NOISE_MODEL"]
    given = {"INPUT": write(tmp_path / file, RAW[1])} if file else {"INPUT": both, "BANDS": [2]}
    run("lee", NOISE_MODEL=model, **given)
    assert ["no name says" in each for each in run.log.warnings] == [True] * is_warned


def test_a_tool_for_one_band_passes_over_an_optical_one(run, tmp_path):
    source = write(tmp_path / "in.tif", np.stack([scene(SHAPE, 1), RAW[1]]), names=["B04", "VH"])
    assert run("estimatenoise", INPUT=source)["LOOKS"] == pytest.approx(4, rel=0.15)
    assert run("estimatenoise", INPUT=source, BAND=1)["LOOKS"] == pytest.approx(1, rel=0.15)
