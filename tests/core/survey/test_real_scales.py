"""Real scenes, converted to each scale and stripped of every label."""

import numpy as np
import pytest
from osgeo import gdal
from support import db, scene, shared

from sar_despeckle import core
from sar_despeckle.core.engine.arrays import survey_array

UAVSAR = "//science/LSAR/SLC/swaths/frequencyA/HH"
# The files, the part to read, and the way from their values to intensity.
SCENES = {
    "rtc": ("s1_rtc_gamma0_vv.tif", (0, 0, 384, 384), np.array),
    "flood vv": ("s1_grd_db_*.tif", (), lambda values: 10 ** (values[0] / 10)),
    "flood vh": ("s1_grd_db_*.tif", (), lambda values: 10 ** (values[1] / 10)),
    "single look": ("s1_1look_series_l*/date1.tif", (), np.square),
    "opera vh": ("opera_rtc_vh_series/*_20240311T*", (), np.array),
    "opera vv": ("opera_rtc_vv_native_series/*", (), np.array),
    "alos": ("alos2_mosaic_hh.tif", (3000, 4244, 384, 256), lambda dn: (dn / 14125.0) ** 2),
    "envisat": ("envisat_slc/*.vrt", (), lambda values: np.abs(values) ** 2),
    "uavsar": ("uavsar_slc_winnipeg.h5", (), lambda values: np.abs(values) ** 2),
}
FORMS = {"intensity": np.array, "amplitude": np.sqrt, "db": db}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", SCENES)
def test_real_scenes_in_each_scale(name):
    pattern, box, to_power = SCENES[name]
    paths = sorted(shared("data/real").glob(pattern))
    assert paths
    for path in paths:
        source = f'HDF5:"{path}":{UAVSAR}' if path.suffix == ".h5" else str(path)
        power = to_power(gdal.Open(source).ReadAsArray(*box)).astype(np.float32)
        power[power < 1e-8] = np.nan
        height, width = power.shape
        cut = power[max(height // 2 - 64, 0) :, max(width // 2 - 64, 0) :][:128, :128]
        for part in (power, cut):
            found = [survey_array(form(part)).band.encoding.scale for form in FORMS.values()]
            assert found == list(FORMS)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("looks", "width"), [(1, 1), (3, 0.7), (6, 0.8), (16, 0), (30, 0)])
def test_simulated_scenes_at_any_level(looks, width):
    power = scene((200, 200), looks, width, seed=looks)
    for scale, level in (("intensity", 1e-8), ("amplitude", 1e-8), ("amplitude", 1e8)):
        assert survey_array(FORMS[scale](power * level)).band.encoding.scale == scale


def test_a_label_that_the_noise_contradicts_is_doubted():
    xarray = pytest.importorskip("xarray")
    with pytest.warns(core.DespeckleWarning, match="its noise is that of intensity"):
        survey = survey_array(xarray.DataArray(scene(looks=1), name="Amplitude_VV"))
    assert survey.band.encoding.scale == "amplitude"
