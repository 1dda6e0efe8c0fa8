"""Which bands `water` takes from stacks of dates and polarisations."""

import numpy as np
import pytest
from qgis.core import QgsProcessingException
from support import read, record, write
from water_scenes import despeckled, ground, lake, observed, overlap

from sar_despeckle.core.survey import opening

FLOODED, RIVER = lake(), lake(share=0.1)
FLOOD = FLOODED & ~RIVER
WET, DRY = despeckled(ground(FLOODED)), despeckled(ground(RIVER), 1)
# Wind hides the water in VV.
WINDY = [despeckled(ground(FLOODED, -9, -11), seed) for seed in (2, 3)]
SNAP = {
    "Sigma0_VH_mst_03Jan2023": DRY,
    "Sigma0_VV_mst_03Jan2023": WINDY[0],
    "Sigma0_VH_slv1_15Jan2023": WET,
    "Sigma0_VV_slv2_15Jan2023": WINDY[1],
}
OWN = {"2023-01-15 VV": WINDY[0], "2023-01-15 VH": WET, "2023-01-03 VH": DRY}


@pytest.mark.parametrize(("bands", "wet", "dry"), [(SNAP, 3, 1), (OWN, 2, 3)])
def test_latest_date_against_the_earliest(bands, wet, dry, run, tmp_path):
    stack = write(tmp_path / "stack.tif", np.stack(list(bands.values())), names=list(bands))
    assert overlap(read(run("water", INPUT=stack)["OUTPUT"]) == 1, FLOODED) > 0.98
    assert "2 dates: 2023-01-03, 2023-01-15. The latest is taken" in run.said

    output = run("water", INPUT=stack, BEFORE=stack)["OUTPUT"]
    assert overlap(read(output) == 1, FLOOD) > 0.98 and not run.log.warnings
    expected = {"BAND": str(wet), "BEFORE_BAND": str(dry), "POLARISATION": "VH"}
    expected.update(DATE="2023-01-15", BEFORE_DATE="2023-01-03")
    assert expected.items() <= record(output).items()

    assert run("water", INPUT=stack, BEFORE=stack, BAND=dry, BEFORE_BAND=wet)["FLOOD_KM2"] < 0.01
    assert ["after the flood's date" in each for each in run.log.warnings] == [True]
    with pytest.raises(QgsProcessingException, match=r"same image.*BEFORE_BAND"):
        run("water", INPUT=stack, BEFORE=stack, BAND=dry)


@pytest.mark.parametrize("names", [(), ("VH", "VH")])
def test_undated_stack_is_in_order_of_time(names, run, tmp_path):
    stack = write(tmp_path / "stack.tif", np.stack([DRY, WET]), names=names)
    assert overlap(read(run("water", INPUT=stack, BEFORE=stack)["OUTPUT"]) == 1, FLOOD) > 0.98
    assert overlap(read(run("water", INPUT=stack)["OUTPUT"]) == 1, RIVER) > 0.95
    assert "2 bands that may be different dates" in run.said


def test_copernicus_browsers_vv_of_mostly_water(run, tmp_path):
    sea = lake(share=0.95)
    name = "2023-01-15-00_00_2023-01-15-23_59_Sentinel-1_IW_VV+VH_VV_(Raw).tiff"
    output = run("water", INPUT=write(tmp_path / name, observed(ground(sea, -9, -20))))["OUTPUT"]
    assert record(output)["POLARISATION"] == "VV" and overlap(read(output) == 1, sea) > 0.98


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("sigma0_VH_ascending_20230103T170750.tif", None),
        ("sigma0_VH_descending_20230103.tif", "orbit direction"),
        ("sigma0_VH_20230108T051122.tif", "time of day"),
        ("gamma0_VH_ascending_20230103T170750.tif", "calibration (gamma0, sigma0)"),
        ("VH_20230115T170750.tif", "the flood's own date"),
    ],
)
def test_dry_date_of_another_orbit_or_calibration(name, words, run, tmp_path):
    source = write(tmp_path / "sigma0_VH_ascending_20230115T170750.tif", WET)
    run("water", INPUT=source, BEFORE=write(tmp_path / name, DRY))
    assert [words in each for each in run.log.warnings] == ([True] if words else [])


@pytest.mark.parametrize(("names", "count"), [((), 4), (("VV", "VH"), 2)])
@pytest.mark.parametrize("given", [{}, {"SCALE": 1}, {"POLARISATION": 2, "BAND": 2}])
def test_each_band_is_surveyed_once(names, count, given, run, tmp_path, monkeypatch):
    sampled, sample = [], opening.sample_values
    monkeypatch.setattr(opening, "sample_values", lambda *a: sampled.append(a[0]) or sample(*a))
    source, before = (
        write(tmp_path / name, 10 ** (np.stack(bands) / 10), names=names)
        for name, bands in (("in.tif", [WINDY[0], WET]), ("dry.tif", [WINDY[1], DRY]))
    )
    output = run("water", INPUT=source, BEFORE=before, **given)["OUTPUT"]
    assert len(sampled) == len(set(sampled)) == count and overlap(read(output) == 1, FLOOD) > 0.98
