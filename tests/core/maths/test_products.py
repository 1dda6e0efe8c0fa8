"""Matrix products through scipy's BLAS."""

import os
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import ROOT

from sar_despeckle import core
from sar_despeckle.core.maths import blas
from sar_despeckle.core.maths.products import MatrixProduct, is_slow, matmul

SHAPES = [
    ((5, 7), (7, 3)),
    ((4, 1, 9, 6), (3, 6, 11)),
    ((1, 8), (6, 8, 1)),
    ((2, 1001, 96), (96, 32)),
    ((6, 6), (6, 70_001)),
]


@pytest.fixture(params=["scipy", "numpy"])
def either_product(request, monkeypatch):
    if request.param == "numpy":
        monkeypatch.setattr(blas, "sgemm", lambda: None)


@pytest.mark.parametrize("shapes", SHAPES)
@pytest.mark.parametrize("step", [1, 2, -1])
def test_products_equal_numpys_in_any_layout(shapes, step, either_product):
    random = np.random.RandomState(0)
    left, right = (
        random.rand(*shape[:-1], abs(step) * shape[-1]).astype(np.float32)[..., ::step]
        for shape in shapes
    )
    expected = left.astype(float) @ right
    assert_allclose(matmul(left, right), expected, rtol=1e-5)


@pytest.mark.parametrize("shapes", SHAPES)
def test_a_product_that_is_set_up_follows_its_buffers(shapes, either_product):
    left, right = (np.random.RandomState(0).rand(*shape).astype(np.float32) for shape in shapes)
    expected = left.astype(float) @ right
    wider = np.zeros((*expected.shape[:-1], expected.shape[-1] + 2), np.float32)
    product = MatrixProduct(left, right, wider[..., 1:-1])
    left *= 2
    product()
    assert_allclose(wider[..., 1:-1], 2 * expected, rtol=1e-5)
    assert not wider[..., [0, -1]].any()
    with pytest.raises(ValueError, match="contiguous"):
        MatrixProduct(left[..., ::-1], right, wider[..., 1:-1])


def test_shapes_that_do_not_fit_are_refused():
    with pytest.raises(ValueError):
        matmul(np.ones((3, 4), np.float32), np.ones((5, 2), np.float32))


def run_with(code, **variables):
    links = next(each for each in sys.path if Path(each, "sar_despeckle").resolve() == ROOT)
    environment = {**os.environ, "PYTHONPATH": links, **variables}
    line = [sys.executable, "-c", code]
    return subprocess.run(line, env=environment, capture_output=True, text=True, check=True)


@pytest.mark.parametrize(
    "damage",
    [
        "del cython_blas.__pyx_capi__['sgemm']",
        "cython_blas.__pyx_capi__['sgemm'] = cython_blas.__pyx_capi__['sdot']",
    ],
)
def test_without_scipys_pointer_numpy_gives_the_same_result_and_one_warning(damage, tmp_path):
    code = (
        "import os, numpy, scipy.optimize; from scipy.linalg import cython_blas\n"
        f"{damage}; from sar_despeckle import core\n"
        "image = core.simulate(core.builtin_scene()[:64, :64], looks=4, seed=0)\n"
        "numpy.save(os.environ['RESULT'], [f(image, looks=4) for f in (core.dct, core.auto)])"
    )
    said = run_with(code, RESULT=str(tmp_path / "result.npy")).stderr
    image = core.simulate(core.builtin_scene()[:64, :64], looks=4, seed=0)
    expected = [method(image, looks=4) for method in (core.dct, core.auto)]
    assert_allclose(np.load(tmp_path / "result.npy"), expected, rtol=1e-3)
    assert said.count("so numpy's is used") == 1 and blas.sgemm() is not None


def test_a_fast_blas_is_not_called_slow_beside_busy_threads():
    is_done, square = threading.Event(), np.ones((32, 32), np.float32)

    def keep_busy():
        while not is_done.is_set():
            matmul(square, square)

    threads = [threading.Thread(target=keep_busy) for _ in range(3)]
    for thread in threads:
        thread.start()
    answers = [is_slow() for _ in range(3)]
    is_done.set()
    assert answers == [False] * 3


@pytest.mark.parametrize(
    ("platform", "advice"), [("win32", "OSGeo4W"), ("darwin", "macOS"), ("conda", "conda install")]
)
def test_advice_fits_the_system(platform, advice, monkeypatch, tmp_path):
    if platform == "conda":
        (tmp_path / "conda-meta").mkdir()
    monkeypatch.setattr(blas, "sys", SimpleNamespace(platform=platform, prefix=str(tmp_path)))
    assert advice in blas.how_to_install() and "libopenblas0" not in blas.how_to_install()


def test_reference_blas_is_reported_once():
    folders = [str(each.parent) for each in Path("/usr/lib").glob("*/blas/libblas.so.3")]
    if not folders or Path(sys.prefix, "conda-meta").exists():
        pytest.skip("the reference BLAS is not installed for this Python")
    code = (
        "import warnings; warnings.simplefilter('always'); from sar_despeckle import core\n"
        "for _ in 1, 2: core.dct(core.builtin_scene()[:50, :50], looks=4)"
    )
    assert run_with(code, LD_LIBRARY_PATH=folders[0]).stderr.count("libopenblas0-pthread") == 1


@pytest.mark.skipif(sys.platform != "linux", reason="it limits the address space")
@pytest.mark.parametrize(("name", "threads"), [("lee", 64), ("dct", 4), ("auto", 2)])
def test_too_little_memory_is_said_plainly(name, threads):
    code = (
        "import resource, numpy as np; from sar_despeckle import core\n"
        "image = np.random.RandomState(0).gamma(4, 0.25, (2100, 2100)).astype('f')\n"
        "core.dct(image[:100, :100], looks=4, threads=1)\n"
        "used = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize()\n"
        "resource.setrlimit(resource.RLIMIT_AS, (used + (120 << 20),) * 2)\n"
        f"try: core.{name}(image, looks=4, threads={threads}, tile_shape=(256, 256))\n"
        "except MemoryError as error: print(type(error).__name__, error)"
    )
    assert run_with(code).stdout.startswith("OutOfMemoryError Out of memory. Set fewer THREADS")
