"""The numpy network against a slow, obvious one, and against an answer from PyTorch."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage
from support import ROOT

from sar_despeckle.core.filters.auto.network import WEIGHTS, Network, load_weights
from sar_despeckle.core.filters.auto.prediction import View, exact_halo
from sar_despeckle.core.filters.multitemporal.learned import estimate_date
from sar_despeckle.core.filters.multitemporal.neighbours import Neighbourhood
from sar_despeckle.core.maths.windows import cropped, middle
from sar_despeckle.core.reading.geometry import Window

both_sizes = pytest.mark.parametrize("size", ["small", "large"])


def slow_layers(weights, description, planes, maps):
    hidden = np.tanh(weights["noise.weight"] @ description + weights["noise.bias"])

    def convolved(name, features):
        tuning = weights[f"{name}.tuning.weight"] @ hidden + weights[f"{name}.tuning.bias"]
        gain, bias = np.split(tuning[:, None, None], 2)
        padded, (_, height, width) = np.pad(features, ((0, 0), (1, 1), (1, 1))), features.shape
        kernel = weights[f"{name}.kernel"]
        total = sum(
            np.tensordot(kernel[:, :, y, x], padded[:, y : y + height, x : x + width], 1)
            for y, x in np.ndindex(3, 3)
        )
        return total * (1 + gain) + bias

    def refined(prefix, features):
        for key in sorted(k for k in weights if k.startswith(prefix) and k.endswith("kernel")):
            features = features + np.maximum(convolved(key[: -len(".kernel")], features), 0)
        return features

    folded = np.array([p[y::2, x::2] for p in planes for y, x in np.ndindex(2, 2)], float)
    folded = np.concatenate([folded, maps[:, ::2, ::2]])
    levels = [refined("down.0", np.maximum(convolved("head", folded), 0))]
    for n in (0, 1):
        step = weights[f"shrink.{n}.weight"]
        parts = (
            np.tensordot(step[..., y, x], levels[n][:, y::2, x::2], 1) for y, x in np.ndindex(2, 2)
        )
        levels.append(refined(f"down.{n + 1}", sum(parts)))
    for n in (1, 0):
        for y, x in np.ndindex(2, 2):
            step = weights[f"grow.{n}.weight"][..., y, x].T
            levels[n][:, y::2, x::2] += np.tensordot(step, levels[n + 1], 1)
        levels[n] = refined(f"up.{n}", levels[n])
    result = convolved("tail", levels[0]).reshape(-1, 2, 2, *folded.shape[1:])
    return result.transpose(0, 3, 1, 4, 2).reshape(-1, *planes[0].shape)


@pytest.mark.parametrize("shape", [(112, 120), (136, 112), (168, 136)])
@pytest.mark.parametrize("name", ["small", "large", "series"])
def test_layers_equal_the_slow_ones(shape, name):
    random = np.random.RandomState(shape)
    inputs, slow_maps, outputs, numbers = (5, 6, 4, 8) if name == "series" else (2, 0, 2, 4)
    planes, maps = np.split(random.rand(inputs + slow_maps, *shape).astype(np.float32), [inputs])
    # The second description tunes the buffers that the first one left.
    for description in random.rand(2, numbers):
        network = Network(name, description)
        size = [side - 2 * network.halo for side in shape]
        answers = np.full((outputs, *size), np.nan, np.float32)
        network(planes, answers, maps[:, ::2, ::2])
        for fast, slow in zip(answers, slow_layers(load_weights(name), description, planes, maps)):
            assert_allclose(fast, cropped(slow, network.halo), atol=1e-4)


@pytest.mark.parametrize(
    "scene", [Window(48, 56, 120, 104), Window(-80, 16, 96, 400), Window(24, -8, 900, 64)]
)
def test_layers_stop_at_the_scenes_edge(scene):
    random, shape = np.random.RandomState(0), (168, 152)
    planes, maps = np.split(random.rand(11, *shape).astype(np.float32), [5])
    network = Network("series", random.rand(8))
    answers = np.full((4, 168 - 2 * network.halo, 152 - 2 * network.halo), np.nan, np.float32)
    network(planes, answers, maps[:, ::2, ::2], scene)
    part = (..., *scene.clipped(shape).slices)
    slow = np.zeros((4, *shape))
    slow[part] = slow_layers(load_weights("series"), network.description, planes[part], maps[part])
    assert_allclose(answers, [cropped(each, network.halo) for each in slow], atol=1e-4)


@both_sizes
def test_estimate_equals_pytorchs(size):
    """tools/train writes this answer with the weights."""
    with np.load(ROOT / f"tests/fixtures/pytorch-{size}.npz") as stored:
        network = Network(size, stored["description"])
        estimate = View(stored["amplitude"].astype(np.float32)).estimate([(network, 0)])
        assert_allclose(middle(estimate, len(stored["estimate"])), stored["estimate"], rtol=1e-4)


def test_series_estimate_equals_pytorchs():
    with np.load(ROOT / "tests/fixtures/pytorch-series.npz") as arrays:
        stored = {name: arrays[name].astype(np.float32) for name in arrays}
    view, network = View(stored["amplitude"]), Network("series", stored["description"])
    seen = Neighbourhood(stored["sums"], stored["counts"], *stored["variation_and_trend"])
    estimate = estimate_date(network, view, seen, stored["correlation"][0])
    assert_allclose(middle(estimate, len(stored["estimate"])), stored["estimate"], rtol=1e-4)


@pytest.mark.parametrize("orientation", range(8))
def test_every_orientation_is_turned_back(orientation):
    network, clean = (
        Network("large", np.array([3, 0, 0, 1])),
        np.ones((152, 168), np.float32),
    )
    clean[60:70, 64:90] = 5
    noisy = clean * np.random.RandomState(1).gamma(80, 1 / 80, clean.shape).astype(np.float32)
    expected = cropped(clean, exact_halo(network))
    estimate = middle(View(noisy).estimate([(network, orientation)]), len(expected))
    assert np.abs(ndimage.uniform_filter(estimate / expected, 3) - 1).max() < 0.2


def test_weights_are_small_plain_arrays():
    files = list(WEIGHTS.glob("*.npz"))
    assert len(files) == 3 and sum(each.stat().st_size for each in files) < 3e6
    for path in files:
        with np.load(path, allow_pickle=False) as arrays:
            assert all(np.isfinite(arrays[name]).all() for name in arrays)
