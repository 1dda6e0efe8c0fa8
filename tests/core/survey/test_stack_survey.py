"""What the bands of a stack tell of each other, and what is said of them."""

import dataclasses
import logging
import tracemalloc
import warnings

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support import db, enl, fields, read, scene, shared, speckle

from sar_despeckle import core
from sar_despeckle.core.digest import Held, Note, say_once
from sar_despeckle.core.messages import Message, Particular
from sar_despeckle.core.options import InputOptions
from sar_despeckle.core.reading.acquisition import Acquisition
from sar_despeckle.core.reading.source import ArraySource
from sar_despeckle.core.survey.roles import Role
from sar_despeckle.core.survey.stacks import survey_stack

SHAPE = (96, 112)
VV = scene(SHAPE)
VH = scene(SHAPE, seed=1) / 5


def source(values, date="", polarisation="", **meta):
    band = ArraySource(values)
    band.meta = dataclasses.replace(band.meta, acquisition=Acquisition(date, polarisation), **meta)
    return band


def surveyed(sources, **options):
    """The stack, and the warnings."""
    log = Held()
    stack = survey_stack(sources, InputOptions(), log, **options)
    return stack, [str(note.message) for note in log.notes if note.kind]


def labelled(**bands):
    return xr.Dataset({name: (("y", "x"), values) for name, values in bands.items()})


def test_real_dates_of_amplitude_get_one_scale_and_one_warning():
    dates = np.sqrt(read(shared("data/ground/opera/T137-292319-IW2_VV.tif"))[:12])
    assert {surveyed([source(date)])[0][0].scale for date in dates} == {"amplitude", "intensity"}
    stack, (warning,) = surveyed([source(date) for date in dates])
    assert {band.scale for band in stack} == {"amplitude"}
    assert warning.startswith("Band 1 and 11 more: Read as amplitude")


def test_a_band_that_states_its_scale_settles_the_doubt_of_the_others():
    dates = [np.sqrt(np.float32(fields(SHAPE) * speckle(SHAPE, 30, seed=n))) for n in range(3)]
    assert surveyed([source(dates[0])])[1]
    stated = source(dates[0], labels=(("unit", "amplitude"),))
    stack, warned = surveyed([stated, *map(source, dates[1:])])
    assert [band.scale for band in stack] == ["amplitude"] * 3 and not warned


def test_a_date_that_clearly_has_another_scale_keeps_it():
    counts = np.uint16(600 * np.sqrt(scene(SHAPE, 1, seed=3)))
    stack, warned = surveyed([source(each) for each in (VV, VH, db(scene(SHAPE, seed=2)), counts)])
    assert [band.scale for band in stack] == ["intensity", "intensity", "db", "amplitude"]
    assert not warned


@pytest.mark.parametrize("convert", [np.array, np.sqrt, db, lambda power: db(power) + 60])
@pytest.mark.parametrize("side", [5, 12])
def test_a_corner_takes_the_scale_and_the_noise_of_its_polarisation(convert, side):
    corner = np.full(SHAPE, np.nan, np.float32)
    corner[:side, :side] = 0.02 * speckle((side, side), 9, seed=7)
    dates = np.stack([scene(SHAPE, 9), scene(SHAPE, 1, seed=1) / 5, corner])
    names = ["2024-01-01 VV", "2024-01-13 VH", "2024-01-13 VV"]
    image = xr.DataArray(convert(dates), {"band": names}, ("band", "y", "x"))
    result = core.kuan(image)
    scale = result.attrs["despeckle_scale"]
    looks = core.estimate_noise(image[0]).looks
    assert looks == pytest.approx(9, rel=0.15)
    assert_allclose(result[2], core.kuan(convert(corner), looks=looks, scale=scale), rtol=1e-4)
    with pytest.raises(core.EstimationError):
        core.kuan(convert(corner), scale=scale)


def test_a_borrowed_floor_is_in_the_borrowers_own_units():
    shape, floor = (160, 200), 0.003
    shore = np.where(np.arange(200) < 100, 0.0005, 0.03)
    dates = np.float32([(shore + floor) * speckle(shape, 6, seed=n) - floor for n in (1, 2)])
    dates[1, 6:] = dates[1, :, 6:] = np.nan
    model = core.estimate_noise(dates[0])
    assert model.noise_floor == pytest.approx(floor, rel=0.3)
    given = core.lee(dates[1], looks=model.looks, noise_floor=model.noise_floor, scale="intensity")
    assert_allclose(core.lee(dates)[1], given, atol=1e-4)


@pytest.mark.parametrize("fill", [np.nan, 0, -9999])
def test_a_slice_that_misses_the_area_is_empty_backscatter(fill):
    nothing = np.full(SHAPE, fill, np.float32)
    sources = [source(db(VV), "2024-01-01", "VV"), source(nothing, "2024-01-13", "VV")]
    stack, warned = surveyed([*sources, source(nothing, "2024-01-13")])
    assert [band.role for band in stack] == [Role.BACKSCATTER] * 2 + [Role.ANCILLARY]
    assert [band.is_empty for band in stack] == [False, True, False]
    assert stack[1].scale == "db" and not warned


@pytest.mark.parametrize("name", ["s1a_33NWB_vv_DES_007_20200108_BorderMask.tif", "site_dem.tif"])
def test_only_its_files_name_may_tell_a_rough_layer(name):
    sources = [source(VV, polarisation="VV"), source(VH, file_name=name)]
    assert surveyed(sources, files=[0, 1], chosen=[0, 1])[0][1].role is Role.ANCILLARY
    sources[1] = source(VH, file_name="site.tif")
    assert surveyed(sources, files=[0, 1])[0][1].role is Role.BACKSCATTER


@pytest.mark.parametrize(
    ("name", "is_copied"),
    [("B04", True), ("red", True), ("SCL", True), ("Band 2", False), ("11Mar2024", False)],
)
def test_another_name_beside_a_polarisation_is_copied_unless_chosen(name, is_copied):
    sources = [source(VV, polarisation="VV"), source(VH, labels=(("band name", name),))]
    assert (surveyed(sources)[0][1].role is Role.ANCILLARY) == is_copied
    assert surveyed(sources, chosen=[0, 1])[0][1].role is Role.BACKSCATTER


def test_messages_name_the_variable(caplog):
    with caplog.at_level(logging.INFO, "sar_despeckle"):
        core.boxcar(labelled(VV=VV, B04=VH))
    assert any(line.startswith("B04: ") and "copied" in line for line in caplog.messages)
    with pytest.raises(core.InputError, match=r"^sigma0_VH: .*VALUE_SCALE"):
        core.boxcar(labelled(VV=VV, sigma0_VH=np.int16(100 * db(VH))))


@pytest.mark.parametrize("layout", ["dated", "undated", "a file a band"])
def test_ratios_are_found_in_a_long_stack(layout):
    sources = []
    for n in range(20):
        date = "" if layout == "undated" else f"2024-01-{n + 1:02}"
        vv = scene((40, 48), seed=2 * n)
        vh = scene((40, 48), seed=2 * n + 1) / 5
        names = ("VV", "VH", "") if date else ("", "", "")
        sources += [source(each, date, name) for each, name in zip((vv, vh, vv / vh), names)]
    stack, _ = surveyed(sources, files=range(60) if layout == "a file a band" else ())
    found = {band.place: (band.ratio.top, band.ratio.bottom) for band in stack if band.ratio}
    assert found == {n + 2: (n, n + 1) for n in range(0, 60, 3)}


def test_dropped_samples_take_no_memory_and_come_back_the_same():
    image = db(scene((256, 256)))
    sources = [source(image, f"2024-01-{n + 1:02}", "VV") for n in range(16)]
    examined = []
    tracemalloc.start()
    stack, _ = surveyed(sources, keeps_samples=False, examine=lambda each: examined.append(0) or 7)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 2 * image.nbytes
    assert len(examined) == 16 and {band.examined for band in stack} == {7}
    (kept,), _ = surveyed(sources[:1])
    assert_array_equal(stack[9].survey(Held()).values, kept.survey(Held()).values)
    assert stack[9].summary == kept.summary


def test_only_messages_that_mean_the_same_are_said_once():
    def note(scale, label, looks):
        why = Message("its name is '{label}'", label=Particular(label))
        return [Note(Message("{looks} in {scale}: {why}", looks=looks, scale=scale, why=why))]

    scales = ["dB", "amplitude", "dB", "dB", "amplitude"]
    log = Held()
    say_once([(f"b{n}", note(scale, f"x{n}", n)) for n, scale in enumerate(scales)], log)
    assert [str(each.message) for each in log.notes] == [
        "b0 and 2 more: 0 in dB: its name is 'x0'",
        "b1: 1 in amplitude: its name is 'x1'",
        "b4: 4 in amplitude: its name is 'x4'",
    ]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("top", [255, 1])
@pytest.mark.parametrize("is_lazy", [False, True])
def test_a_grey_picture_stays_grey_and_keeps_a_coloured_mark(top, is_lazy):
    amplitude = np.sqrt(scene((160, 200), width=1))
    low, high = np.percentile(amplitude, (33, 99))
    grey = np.round(255 * (amplitude - low) / (high - low))
    picture = np.clip(grey + np.random.RandomState(0).randint(-1, 2, (3, 160, 200)), 0, 255)
    picture[:, 130:, 170:] = np.reshape([250, 20, 20], (3, 1, 1))
    stored = xr.DataArray(
        np.uint8(picture) if top == 255 else picture / 255, dims=("band", "y", "x")
    )
    red, green, blue = core.lee(stored.chunk(x=90) if is_lazy else stored).values * 255 / top
    assert_array_equal(red[:120], green[:120])
    assert_array_equal(red[:120], blue[:120])
    assert np.nanstd(np.diff(green[:120])) < 0.7 * np.diff(picture[1, :120]).std()
    assert (red[145, 185], green[145, 185]) == pytest.approx((250, 20), abs=0.5)


def test_two_calibrations_of_one_image_are_no_grey_picture():
    sigma, gamma = core.lee(np.stack([VV, 1.05 * VV]))
    assert np.median(gamma / sigma) == pytest.approx(1.05, abs=0.001)


def test_a_second_filtering_is_warned_of():
    once = core.lee(xr.DataArray(VV, dims=("y", "x"), name="VV"))
    with pytest.warns(core.InputWarning, match="^VV: This layer was already despeckled"):
        core.boxcar(once)
    with warnings.catch_warnings():
        warnings.simplefilter("error", core.InputWarning)
        core.lee(core.multilook(xr.DataArray(VV, dims=("y", "x"))), looks=16)


def matrices_of(looks):
    first, second = np.random.RandomState(0).randn(2, looks, 64, 64, 2) @ [1, 1j]
    cross = (first * second.conj()).mean(axis=0)
    powers = [(np.abs(each) ** 2).mean(axis=0) for each in (first, second)]
    return np.float32([powers[0], cross.real, cross.imag, powers[1]])


def test_a_second_filtering_of_matrices_is_warned_of():
    once = core.polarimetric(xr.DataArray(matrices_of(4), dims=("element", "y", "x")), "boxcar")
    with pytest.warns(core.InputWarning, match="already despeckled"):
        core.polarimetric(once, "boxcar")


@pytest.mark.parametrize("looks", [4, 100])
def test_matrices_of_many_looks_are_told_of_the_classical_method(looks, caplog):
    elements = matrices_of(looks)
    with caplog.at_level(logging.INFO, "sar_despeckle"):
        result = core.polarimetric(elements)
    assert ("The classical method is used" in caplog.text) == (looks == 100)
    assert enl(result[0]) > 3 * enl(elements[0])
