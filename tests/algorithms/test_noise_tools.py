"""The floor and the looks' range, through the algorithms."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import enl, read, record, speckle, write


def test_a_simulated_floor_is_estimated_reported_and_recorded(run, tmp_path):
    clean = np.where(np.arange(240) < 100, 0.0005, 0.03) * np.ones((200, 1))
    source = write(tmp_path / "clean.tif", clean.astype(np.float32))
    noisy = run("simulate", INPUT=source, NOISE_FLOOR=0.003, SCALE=1)["OUTPUT"]
    files = {"REPORT": str(tmp_path / "noise.html"), "NOISE_MODEL": str(tmp_path / "noise.json")}
    found = run("estimatenoise", INPUT=noisy, **files)
    assert found["NOISE_FLOOR"] == pytest.approx(0.003, rel=0.12)
    assert found["LOOKS_MIN"] == found["LOOKS_MAX"] == pytest.approx(4.4, rel=0.1)
    assert "A noise floor of about -25" in (tmp_path / "noise.html").read_text("utf-8")
    for given in ({}, {"NOISE_MODEL": files["NOISE_MODEL"]}):
        result = run("lee", INPUT=noisy, **given)["OUTPUT"]
        assert float(record(result)["NOISE_FLOOR"]) == pytest.approx(found["NOISE_FLOOR"], rel=1e-3)


def test_the_range_of_looks_is_returned_and_reported(run, tmp_path):
    source = write(tmp_path / "mosaic.tif", np.hstack([speckle((200, 128), n) for n in (1, 9)]))
    found = run("estimatenoise", INPUT=source, REPORT=str(tmp_path / "noise.html"))
    assert (found["LOOKS_MIN"], found["LOOKS_MAX"]) == pytest.approx((1, 9), rel=0.07)
    assert "The looks vary" in (tmp_path / "noise.html").read_text("utf-8")


@pytest.mark.parametrize("names", [("VV", "angle"), ()])
def test_simulate_keeps_an_angle_band(names, run, tmp_path):
    angle = np.linspace(31, 33, 100) * np.ones((80, 1))
    stack = np.stack([np.full(angle.shape, 0.1), angle]).astype(np.float32)
    result = read(run("simulate", INPUT=write(tmp_path / "in.tif", stack, names=names))["OUTPUT"])
    assert enl(result[0]) == pytest.approx(4.4, rel=0.2)
    assert_array_equal(result[1], stack[1])
