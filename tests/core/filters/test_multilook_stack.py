"""A ratio band under multilooking."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import db, read, scene, write

from sar_despeckle import core

VV, VH = scene((120, 150)), scene((120, 150), seed=1) / 5
MEANS = [band.reshape(60, 2, 50, 3).mean(axis=(1, 3)) for band in (VV, VH)]
STACK, EXPECTED = (db(np.stack([a, b, a / b])) for a, b in ((VV, VH), MEANS))


@pytest.mark.parametrize("wrap", [np.array, lambda stack: da.from_array(stack, 70)])
def test_arrays(wrap):
    assert_allclose(np.asarray(core.multilook(wrap(STACK), 3, 2)), EXPECTED, atol=1e-3)


def test_files(run, tmp_path):
    results = run("multilook", INPUT=write(tmp_path / "in.tif", STACK), LOOKS_X=3, LOOKS_Y=2)
    assert_allclose(read(results["OUTPUT"]), EXPECTED, atol=1e-3)
