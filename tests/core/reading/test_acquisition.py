"""Each producer's names and tags, and what must stay unknown."""

import ast
import csv

import pytest
from support import shared as shared_file

from sar_despeckle.core.reading.acquisition import Acquisition, differences
from sar_despeckle.core.reading.axes import Place
from sar_despeckle.core.reading.provenance import BandLabels, read_acquisitions

S1A = "S1A_IW_GRDH_1SDV_20210809T173953_20210809T174018_039156_049F13"
S1B = "S1B_IW_GRDH_1SDV_20211223T051122_20211223T051147_030148_039993_5371"
OPERA = "OPERA_L2_RTC-S1_T137-292320-IW1_20231004T015911Z_20240123T005348Z_S1A_30_v1.0"
HYP3 = "S1A_IW_20230103T171520_DVP_RTC30_G_{}punem_1A2B_VH.tif"
BROWSER = "2023-03-18-00{0}00_2023-{1}-18-23{0}59_Sentinel-1_IW_VV+VH_{2}.tiff"
FLAT = "gamma0-flattened"


def read(path="", names=("",), shared=None, own=None):
    return read_acquisitions([BandLabels([n], own or {}) for n in names], shared or {}, path)


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        (f"/d/{OPERA}_VV.tif", ("2023-10-04T01:59:11Z", "VV", "", "137", FLAT)),
        (f"/d/{OPERA}_mask.tif", ("2023-10-04T01:59:11Z", "", "", "137", FLAT)),
        (HYP3.format("g"), ("2023-01-03T17:15:20Z", "VH", "", "", FLAT)),
        (HYP3.format("s"), ("2023-01-03T17:15:20Z", "VH", "", "", "sigma0-flattened")),
        # The tracks, 59 and 22, are those in these two products' manifests.
        (
            f"/vsicurl/x/{S1A}_6FF8/measurement/iw-vh.rtc.tiff?st=2025-01-01T10:00:00Z&sv=HH",
            ("2021-08-09T17:39:53Z", "VH", "", "59", FLAT),
        ),
        (rf"D:\{S1B}_TC.data\Sigma0_VV.img", ("2021-12-23T05:11:22Z", "VV", "", "22", "sigma0")),
        (BROWSER.format(":", "03", "VV_(Raw)"), ("2023-03-18", "VV")),
        (BROWSER.format("_", "03", "VH_-_decibel_gamma0"), ("2023-03-18", "VH", "", "", "gamma0")),
        (BROWSER.format("_", "09", "VH_(Raw)"), ("", "VH")),
        (BROWSER.format("_", "03", "RGB_Ratio"), ("2023-03-18",)),
        ("S1A__IW___A_20180829T170656_VV_geo.tif", ("2018-08-29T17:06:56Z", "VV", "ascending")),
        ("site_west_D_20180829T170656_VV.asc", ("2018-08-29T17:06:56Z", "VV")),
        (
            "2025-02-03-00_00_2025-02-03-23_59_Sentinel-1_EW_HH_HV_HH_(Raw).tiff",
            ("2025-02-03", "HH"),
        ),
        ("2025-02-03-00_00_2025-02-03-23_59_Sentinel-1_IW_VV_VH_SAR_urban.tiff", ("2025-02-03",)),
        ("Sentinel-1_IW_VV_VH_2025-02-03.tif", ("2025-02-03",)),
        ("2023-07-01-14-05-59_UMBRA-04_GEC.tif", ("2023-07-01T14:05:59Z",)),
        ("VH 2023-07-01T14:05.tif", ("2023-07-01T14:05:00Z", "VH")),
        ("VH 2023-07-01T21:05-05:00.tif", ("2023-07-02T02:05:00Z", "VH")),
        ("2023-07-01_2023-08-01_VH.tif", ("", "VH")),
        (
            "s1b_31TCJ_vv_ASC_030_20210505t174702.tif",
            ("2021-05-05T17:47:02Z", "VV", "ascending", "30"),
        ),
        ("s1b_31TCJ_vv_DES_110_20210505_BorderMask.tif", ("2021-05-05", "", "descending", "110")),
        ("lac_des_100_iles_asc_001.tif", ("", "", "ascending")),
        ("t044_093117_iw3_20220304_VV.tif", ("2022-03-04", "VV", "", "44")),
        ("vh_track_095_20220304.tif", ("2022-03-04", "VH", "", "95")),
        (
            f"/vsicurl?use_head=no&url=https%3A%2F%2Fx%2F{S1A}_6FF8%2Fiw-vh.tiff%3Fst%3D2025-01-01",
            ("2021-08-09T17:39:53Z", "VH", "", "59"),
        ),
        (r"\\?\C:\data\20240311_VV.tif", ("2024-03-11", "VV")),
        ("NETCDF:/d/site_20240311.nc:VH", ("2024-03-11", "VH")),
        ('NETCDF:"/d/site_20240311_VV.nc":angle', ("2024-03-11",)),
        # A folder speaks only where the file's name leaves that part to it.
        ("/d/20240311/VV.tif", ("2024-03-11", "VV")),
        (r"D:\2024\3\11\measurement\iw-vh.tiff", ("2024-03-11", "VH")),
        (
            "/d/S1A_20240311_DSC/VH/Sigma0_VH_db.tif",
            ("2024-03-11", "VH", "descending", "", "sigma0"),
        ),
        ("/d/20240311_VV/dataMask.tif", ("2024-03-11",)),
        ("/d/VH/20240311.tif", ("2024-03-11", "VH")),
        ("/d/VH/20240311_VV_VH.tif", ("2024-03-11",)),
        ("/d/VH/20240311_mask.tif", ("2024-03-11",)),
        ("/d/20250101/20240311_VV.tif", ("2024-03-11", "VV")),
        ("/d/20240311/before_VV.tif", ("", "VV")),
        ("/d/20240311/VV_2.tif", ("", "VV")),
        ("/d/20240311/site/VV.tif", ("", "VV")),
        ("/d/run_20240311/VV.tif", ("", "VV")),
        ("/d/20240311_20240611/VV.tif", ("", "VV")),
        ("s1_desc_2024_03_11_vh.tif", ("2024-03-11", "VH", "descending")),
        ("RCM1_OK1_PK2_1_SC30MCPB_20200229_103015_HH.tif", ("2020-02-29T10:30:15Z", "HH")),
        ("/2024-03-11/vv/scene.tif", ()),
        ("scene_processed_20240311.tif", ()),
        ("tile_20241345_120240311_vv_vh.tif", ()),
    ],
)
def test_a_files_name(path, expected):
    assert read(path) == [Acquisition(*expected)]


def test_the_record_counts_first_then_metadata_then_the_bands_name_then_the_files():
    path, names = "20200104_HH.tif", ["20200103_HV"]
    tags = {"ZERO_DOPPLER_START_TIME": "2020-01-02T23:30:00.25-01:00", "POLARIZATION": "VH"}
    record = {"DESPECKLE_DATE": "2020-01-01", "DESPECKLE_POLARISATION": "VV"}
    found = read(path, names, tags, record) + read(path, names, tags) + read(path, names)
    assert [(each.date, each.polarisation) for each in found + read(path)] == [
        ("2020-01-01", "VV"),
        ("2020-01-03T00:30:00Z", "VH"),
        ("2020-01-03", "HV"),
        ("2020-01-04", "HH"),
    ]


def test_processing_dates_and_nonsense_stay_unknown():
    tags = {
        "TIFFTAG_DATETIME": "2018:07:16 06:06:23",
        "PROCESSING_DATETIME": "2024-01-23T00:53:48Z",
        "ACQUISITION_START_TIME": "2024-02-31",
        "ORBIT_DIRECTION": "UNK",
        "TRACK_NUMBER": "-1",
    }
    record = {"DESPECKLE_POLARISATION": "cross-polar"}
    band = BandLabels([], record, [Place("t", "1e300", "days since 1990-01-01")])
    assert read_acquisitions([band], tags, "a.tif") == [Acquisition()]


def test_the_names_of_real_products():
    with shared_file("data/names.csv").open(encoding="utf-8", newline="") as table:
        rows = list(csv.DictReader(table))
    assert len(rows) >= 50
    for row in rows:
        tags = ast.literal_eval(row["tags"] or "{}")
        found = read(row["name"], row["bands"].split() or [""], tags)[0]
        # An acquisition has no circular polarisations.
        polarisation = row["right_polarisation"] if row["right_polarisation"] != "RL" else ""
        expected = row["right_date"], polarisation, row["right_direction"], row["right_track"]
        actual = found.date, found.polarisation, found.orbit_direction, found.relative_orbit
        assert actual == expected, row["name"]


@pytest.mark.parametrize(
    ("satellite", "orbit", "track"),
    [
        # The pairs for C and D are those that sentineleof and s1-reader report.
        ("C", 1681, "110"),
        ("C", 8018, "147"),
        ("D", 2389, "73"),
        # Track 46 would be orbit 8019's after the manoeuvre, and comes round every 175 orbits.
        ("C", 8019 + 2 * 175, "46"),
        # The satellite was changing its orbit.
        ("C", 1200, ""),
        ("C", 8100, ""),
    ],
)
def test_the_track_follows_from_the_absolute_orbit(satellite, orbit, track):
    name = f"S1{satellite}_IW_GRDH_1SDV_20260101T050000_20260101T050025_{orbit:06}_00A00B_1A2B.tif"
    tags = {"MISSION_ID": f"S1{satellite}", "ORBIT_NUMBER": str(orbit)}
    assert [each.relative_orbit for each in read(name) + read("a.tif", shared=tags)] == [track] * 2


def test_a_day_takes_its_time_only_from_the_same_day():
    tags = {"DATE": "2024-03-11"}
    assert read("20240311T051122.tif", shared=tags)[0].date == "2024-03-11T05:11:22Z"
    assert read("20240312T051122.tif", shared=tags)[0].date == "2024-03-11"
    assert read("a.tif", shared={"system:time_start": "86401000"})[0].date == "1970-01-02T00:00:01Z"


@pytest.mark.parametrize(
    ("path", "names", "expected"),
    [
        ("2024-01-05_VV_merged.tif", [""] * 4, ""),
        ("2024-01-05_VV.tif", ["Band 1", "Band 2"], ""),
        ("2024-01-05_VV_VH.tif", [""] * 4, ""),
        ("2024-01-05_merged.tif", [""] * 3, ""),
        ("2024-01-05.tif", [""] * 5, ""),
        ("2024-01-05.tif", [""] * 4, "2024-01-05"),
        ("2024-01-05/VV.tif", [""] * 4, "VV"),
        ("VV_merged.tif", [""] * 4, "VV"),
        ("2024-01-05_merged.tif", [""] * 2, "2024-01-05"),
        ("2024-01-05_VV_VH_stack.tif", [""] * 2, "2024-01-05"),
        ("2024-01-05_VV_VH.tif", [""] * 3, "2024-01-05"),
        ("2024-01-05_HH_HV_VH_VV.tif", [""] * 4, "2024-01-05"),
        ("2024-01-05.tif", ["C11", "C12_real", "C12_imag", "C22"], "2024-01-05"),
        ("2024-01-05_VV.tif", ["i", "q"], "2024-01-05 VV"),
        ("2024-01-05_VV.tif", ["Amplitude", "Intensity"], "2024-01-05 VV"),
        (BROWSER.format("_", "03", "VH_(Raw)"), [""] * 2, "2023-03-18 VH"),
    ],
)
def test_what_a_files_name_tells_of_bands_that_name_neither_part(path, names, expected):
    assert {each.name for each in read(path, names)} == {expected}


def test_the_bands_of_a_stack():
    def names(*arguments):
        return [each.name for each in read(*arguments)]

    snap = ["Sigma0_VH_mst_03Jan2023", "Sigma0_VH_slv1_15Jan2023", "coh_VV_03Jan2023_15Jan2023"]
    assert names(f"{S1A}_Stack.tif", snap) == ["2023-01-03 VH", "2023-01-15 VH", ""]
    assert names(f"{S1A}_Stack.tif", ["", ""]) == ["", ""]
    assert names(f"{S1A}.tif", ["VV", "VV"]) == ["VV", "VV"]
    one_date = names(f"{S1A}.tif", ["VV", "VH", "angle", "VV/VH"])
    assert one_date == ["2021-08-09 VV", "2021-08-09 VH", "2021-08-09", "2021-08-09"]
    assert names("merged.tif", ["", ""], {"POLARIZATION": "VV"}) == ["", ""]
    earth_engine = read("export.tif", [f"{S1A}_6FF8_VV", f"{S1B}_VH", f"{S1B}_angle"])
    assert [(each.name, each.relative_orbit) for each in earth_engine] == [
        ("2021-08-09 VV", "59"),
        ("2021-12-23 VH", "22"),
        ("2021-12-23", "22"),
    ]


def test_differences_need_two_known_values():
    morning, evening = Acquisition("2024-03-11T05:11:22Z"), Acquisition("2024-03-12T17:39:53Z")
    up, down = (Acquisition(orbit_direction=each) for each in ("ascending", "descending"))
    assert differences([up, morning, Acquisition("2024-03-23T05:11:50Z"), Acquisition()]) == ""
    assert differences(map(Acquisition, ["2024-03-11T23:59:50Z", "2024-03-24T00:00:10Z"])) == ""
    assert "05:11 UTC, 17:39 UTC" in differences([morning, evening])
    sigma, gamma = (Acquisition(calibration=each) for each in ("sigma0", "gamma0"))
    assert differences([up, down, sigma, gamma]) == (
        "orbit direction (ascending, descending) and in calibration (gamma0, sigma0)"
    )
