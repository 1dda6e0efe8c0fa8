"""Names of the layers that come with backscatter, and names that only resemble them."""

import pytest

from sar_despeckle.core.reading.labels import GEOMETRY, NOISE_LEVEL, kind_named

S1ARD = "s1a-iw-nrb-20210505t052611-037754-047499-33uvp"


@pytest.mark.parametrize(
    "name",
    [
        "s1b_31TCJ_vv_ASC_030_20210505t174702_BorderMask.tif",
        "2024-03-11-00_00_Sentinel-1_IW_VV_VH_dataMask_(Raw).tiff",
        "datamask",
        "linci",
        "N35E139_2020_linci_F02DAR",
        "layoverShadowMask",
        "Sigma0_VV_layover_shadow_mask",
        "projectedLocalIncidenceAngle",
        "S1A_IW_20230103T171520_DVP_RTC30_G_gpunem_1A2B_ls_map.tif",
        "S1A_IW_20230103T171520_DVP_RTC30_G_gpunem_1A2B_inc_map_clipped.tif",
        "S1A_IW_20230103T171520_DVP_RTC30_G_gpunem_1A2B_area.tif",
        "OPERA_L2_RTC-S1-STATIC_T137-292320-IW1_20140403_S1A_30_v1.0_rtc_anf_gamma0_to_beta0.tif",
        "rtcGammaToSigmaFactor",
        "numberOfLooks",
        f"{S1ARD}-li.tif",
        f"{S1ARD}-dm",
        "slope",
        "AREA",
    ],
)
def test_masks_and_angles(name):
    assert kind_named([name]) == GEOMETRY


@pytest.mark.parametrize(
    "name",
    [
        f"{S1ARD}-np-vh.tif",
        f"{S1ARD}-np-vv",
        "NESZ_VV",
        "VH_NESZ",
        "nes0",
        "noiseEquivalentBackscatter",
    ],
)
def test_noise_levels(name):
    assert kind_named(["dB", name]) == NOISE_LEVEL


@pytest.mark.parametrize(
    "name",
    [
        f"{S1ARD}-vv-g-lin.tif",
        "Kruger_NP_VV.tif",
        "VV_mask",
        "VV_masked",
        "VV_BorderMask_applied",
        "VV_with_dataMask",
        "shadow_mask_site_Sigma0_VV",
        "Sigma0_VV_use_local_inci_angle_from_dem",
        "VH_noise_power_removed",
        "study_area",
        "study_2024_area",
        "area 1",
        "north_slope_2024",
        "Australia",
        "fields_map",
    ],
)
def test_backscatter_under_a_similar_name(name):
    assert kind_named([name]) is None
