"""NISAR's mask, RCM's and BIOMASS's files, and formats that are not read.

The files are built to the layouts that docs/methods/polarimetry.md cites. None is a real product.
"""

import os

import numpy as np
import pytest
from matrix_support import boxcar, irregular_fields, scattering, to_elements, write_gcov
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from qgis_support import QgsProcessingException
from support import TRANSFORM, add_gcps, gcps, read, record, write

from sar_despeckle import core

SHAPE = (48, 60)
HH, CROSS, VV = np.moveaxis(
    scattering(irregular_fields(SHAPE), np.random.RandomState(0)).astype(np.complex64), -1, 0
)
CHANNELS = {"HH": HH, "HV": CROSS + 0.1j * VV, "VH": CROSS - 0.1j * VV, "VV": VV}
GRID = "/science/LSAR/GCOV/grids/frequencyA"
RCM = "RCM1_OK1_PK2_1_SC30MCPC_20250412_225206"
BIOMASS = "bio_s1_scs__1s_20251201t192339_20251201t192356_t_g01_m01_c04_t027_f144_i"


def covariance(*vector):
    k = np.stack(vector, -1)
    return k[..., None] * k[..., None, :].conj()


def averaged(run, source, **parameters):
    return run("polarimetric", INPUT=str(source), METHOD=1, WINDOW=3, **parameters)["OUTPUT"]


def assert_is_boxcar_of(output, matrices, valid=None):
    """Against scipy's mean over the valid pixels of each 3×3 window."""
    weight = (np.ones(SHAPE) if valid is None else valid.astype(float))[..., None, None]
    with np.errstate(all="ignore"):
        expected = to_elements(boxcar(matrices * weight, 3) / boxcar(weight, 3))
    expected[:, weight[..., 0, 0] == 0] = np.nan
    assert_allclose(read(output), expected, atol=1e-5 * np.nanmax(expected))


@pytest.fixture
def gcov(tmp_path):
    """Two sub-swaths, with a partly focused strip that holds bright values, not NaN."""
    mask = np.ones(SHAPE)
    mask[:, 30:], mask[5:20, 28:32], mask[40:, :7] = 2, 0, 255
    valid = (mask == 1) | (mask == 2)
    channels = {name: np.where(valid, values, 30) for name, values in CHANNELS.items()}
    return write_gcov(tmp_path / "gcov.h5", channels, "HHHH HHHV HVHV", mask), valid


def test_gcov_mask_applies_to_the_matrix(gcov, run):
    path, valid = gcov
    for source in (path, f'HDF5:"{path}":/{GRID}/HVHV'):
        assert_is_boxcar_of(averaged(run, source), covariance(HH, CHANNELS["HV"]), valid)
        assert run.said.count("product's mask") == 1


@pytest.mark.parametrize("spelling", ['HDF5:"{}":/{}', 'NETCDF:"{}":{}'])
def test_gcov_mask_applies_to_a_single_term(spelling, gcov, run):
    source = spelling.format(gcov[0], f"{GRID}/HHHH")
    # The netCDF driver may turn the rows over, so the invalid pixels are known by their value.
    power = read(source)
    expected = core.lee(np.where(power == 900, np.nan, power), looks=1, scale="intensity")
    assert np.isnan(expected).sum() == (~gcov[1]).sum()
    assert_allclose(read(run("lee", INPUT=source, LOOKS=1)["OUTPUT"]), expected, rtol=1e-5)
    assert "product's mask" in run.said


def test_gcov_without_a_mask_keeps_every_pixel(run, tmp_path):
    path = write_gcov(tmp_path / "gcov.h5", CHANNELS, "HHHH")
    assert np.isfinite(read(run("boxcar", INPUT=f'HDF5:"{path}":/{GRID}/HHHH')["OUTPUT"])).all()
    assert "product's mask" not in run.said


@pytest.fixture
def rcm(tmp_path):
    folder, matrices = tmp_path / f"{RCM}_CH_CV_MLC", covariance(HH, VV * np.complex64(1j))
    folder.mkdir()
    elements = to_elements(matrices)
    layers = {"RR": elements[0], "RRRL": elements[1:3], "RL": elements[3]}
    for name in ("RR_quickLook", "RL_quickLook", "bitmask", "localIncAngle"):
        layers[name] = np.ones(SHAPE, np.uint8)
    for name, values in layers.items():
        write(folder / f"{RCM}_{name}.tif", values)
    return folder, matrices


def test_rcm_elements_form_c2(rcm, run):
    folder, matrices = rcm
    for source in (folder, *(folder / f"{RCM}_{name}.tif" for name in ("RR", "RL", "RRRL"))):
        output = averaged(run, source)
        assert_is_boxcar_of(output, matrices)
        assert {"MATRIX": "C2", "CHANNELS": "RR,RL"}.items() <= record(output).items()
        assert gdal.Open(output).GetGeoTransform() == TRANSFORM
        assert record(output)["DATE"] == "2025-04-12T22:52:06Z"
        (warning,) = run.log.warnings
        assert "already despeckled" in warning


def test_rcm_is_known_to_be_filtered(rcm, run):
    run("boxcar", INPUT=str(rcm[0] / f"{RCM}_RL.tif"))
    (warning,) = run.log.warnings
    assert "already despeckled" in warning


@pytest.mark.parametrize("name", ["RL", "RRRL"])
def test_rcm_names_its_missing_element(name, rcm, run):
    (rcm[0] / f"{RCM}_{name}.tif").unlink()
    with pytest.raises(QgsProcessingException, match=rf"lacks {name}\."):
        averaged(run, rcm[0] / f"{RCM}_RR.tif")


def test_rcm_cross_term_is_not_filtered_alone(rcm, run):
    with pytest.raises(QgsProcessingException, match="off-diagonal"):
        run("boxcar", INPUT=str(rcm[0] / f"{RCM}_RRRL.tif"))


VALID = np.ones(SHAPE, bool)
VALID[:9, 50:] = False


def write_biomass(folder, order=("HH", "HV", "VH", "VV"), tags=("band", "file")):
    def edit(dataset):
        add_gcps(dataset)
        if "file" in tags:
            dataset.SetMetadataItem("PolarisationsSequence", " ".join(order))
        for number, name in enumerate(order if "band" in tags else (), start=1):
            dataset.GetRasterBand(number).SetMetadataItem("POLARIMETRIC_INTERP", name)

    stack, bands = np.array([CHANNELS[name] for name in order]), ""
    for part, values in (("abs", np.abs(stack)), ("phase", np.angle(stack))):
        values[:, ~VALID] = -9999
        write(folder / f"{BIOMASS}_{part}.tiff", values, -9999, transform=None, edit=edit)
    for number, name in enumerate(order, start=1):
        sources = "".join(
            f'<SimpleSource><SourceFilename relativeToVRT="1">{BIOMASS}_{part}.tiff'
            f"</SourceFilename><SourceBand>{number}</SourceBand></SimpleSource>"
            for part in ("abs", "phase")
        )
        bands += (
            f'<VRTRasterBand dataType="CFloat32" band="{number}" subClass="VRTDerivedRasterBand">'
            f"<Description>{name}</Description><PixelFunctionType>polar</PixelFunctionType>"
            "<SourceTransferType>Float32</SourceTransferType><NoDataValue>-9999</NoDataValue>"
            f"{sources}</VRTRasterBand>"
        )
    size = f'rasterXSize="{SHAPE[1]}" rasterYSize="{SHAPE[0]}"'
    (folder / f"{BIOMASS}.vrt").write_text(f"<VRTDataset {size}>{bands}</VRTDataset>")
    return str(folder / BIOMASS)


@pytest.mark.parametrize(
    ("picked", "order", "tags"),
    [
        ("_abs.tiff", ("HH", "HV", "VH", "VV"), ("band", "file")),
        ("_phase.tiff", ("VV", "VH", "HV", "HH"), ("band",)),
        (".vrt", ("VV", "HH", "HV", "VH"), ("file",)),
        ("_abs.tiff", ("HH", "HV", "VH", "VV"), ()),
    ],
)
def test_biomass_pair_forms_c3(picked, order, tags, run, tmp_path):
    stem = write_biomass(tmp_path, order, tags)
    output = averaged(run, stem + picked)
    assert_is_boxcar_of(output, covariance(HH, 2**0.5 * CROSS, VV), VALID)
    assert gcps(output) == gcps(f"{stem}_abs.tiff")
    assert ("taken as HH, HV, VH, VV" in " ".join(run.log.warnings)) == (not tags)


def test_biomass_pair_must_be_complete_and_is_never_replaced(run, tmp_path):
    stem = write_biomass(tmp_path)
    source, phase = f"{stem}_abs.tiff", f"{stem}_phase.tiff"
    with pytest.raises(QgsProcessingException, match="one of the inputs"):
        averaged(run, source, OUTPUT=phase)
    for shape, message in (((3, *SHAPE), "has 3"), ((4, 9, 9), "not on the same grid")):
        write(phase, np.zeros(shape, np.float32), transform=None)
        with pytest.raises(QgsProcessingException, match=message):
            averaged(run, source)
    os.remove(phase)
    with pytest.raises(QgsProcessingException, match=r"_phase\.tiff' is missing.*DGM"):
        averaged(run, source)


def test_biomass_files_in_a_single_band_filter(run, tmp_path):
    stem, power = write_biomass(tmp_path), np.where(VALID, np.abs(HH) ** 2, np.nan)
    expected = core.boxcar(power, scale="intensity")
    has_polar_vrt = int(gdal.VersionInfo()) >= 3_05_00_00
    for picked in ("_abs.tiff", ".vrt")[: 1 + has_polar_vrt]:
        output = run("boxcar", INPUT=stem + picked, BANDS=[1], OUTPUT_SCALE=1)["OUTPUT"]
        assert_allclose(read(output), expected, rtol=1e-4)
        assert not run.log.warnings
    output = run("boxcar", INPUT=f"{stem}_phase.tiff", BANDS=[1])["OUTPUT"]
    assert "a phase" in run.said
    assert_array_equal(np.isnan(read(output)), ~VALID)


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("scene.dim", r"BEAM-DIMAP.*\.img"),
        ("S01SIWGRD_20240101.zarr/", "Zarr.*SAFE"),
        ("BIO_S1_SCS__1S_20251201T192339_01_DKQ4ID/", "BIOMASS.*measurement"),
        (f"{RCM}_CH_CV_MLC/", "RCM product.*GeoTIFFs"),
        ("site_L090HHHH_CX_01.mlc", "UAVSAR.*PolSARpro"),
        ("C11.bin", "PolSARpro.*polarimetric"),
        ("scene.xyz", "Check the path"),
    ],
)
def test_unread_format_is_named_with_the_way_round(name, advice, run, tmp_path):
    path = tmp_path / name
    path.mkdir() if name.endswith("/") else path.write_bytes(bytes(100))
    with pytest.raises(QgsProcessingException, match=advice):
        run("lee", INPUT=str(path))


def test_product_that_forms_no_matrix_is_named(run, tmp_path):
    with pytest.raises(QgsProcessingException, match=r"RCM Level-1.*RRRL"):
        averaged(run, write(tmp_path / "3553866_1_XC.tif", HH))
