"""The noise estimator, the simulator and the noise model file."""

import json
import warnings

import numpy as np
import pytest
from measure import protocol
from scipy import fft, ndimage, stats
from support import CONDITIONS, enl, fields, read, scene, shared, speckle

from sar_despeckle import core


def lag_one(values):
    return np.corrcoef(values[:, 1:].ravel(), values[:, :-1].ravel())[0, 1]


@pytest.mark.parametrize("condition", CONDITIONS)
@pytest.mark.parametrize("name", ["barbara512.png", "boat512.png", "lena512.png", "sar_marais.tif"])
def test_scoreboard_scenes(name, condition):
    clean = protocol.truth(read(shared(f"data/clean/{name}")))
    observed = protocol.observed(clean, condition)
    model = core.estimate_noise(observed)
    assert model.looks == pytest.approx(CONDITIONS[condition][0], rel=0.07)
    assert model.additive_variance == 0
    for correlation in (model.correlation_x, model.correlation_y):
        assert correlation == pytest.approx(lag_one(observed / clean**2), abs=0.04)


@pytest.mark.parametrize("looks", [1.5, 4.4, 12, 40])
@pytest.mark.parametrize("correlation", [0, 0.5, 0.8])
def test_any_looks_and_correlation(looks, correlation):
    image = core.simulate(looks=looks, correlation=correlation)
    model = core.estimate_noise(image, scale="intensity")
    assert model.looks == pytest.approx(looks, rel=0.1)
    assert model.correlation_x == pytest.approx(correlation, abs=0.06)


def test_the_papers_eight_bit_scene():
    random, clean = np.random.RandomState(1), np.sqrt(fields((600, 600))) * 250 - 15
    noisy = clean * random.gamma(1 / 0.15, 0.15, clean.shape) + 14**0.5 * random.randn(*clean.shape)
    model = core.estimate_noise(np.clip(noisy.round(), 0, 255).astype(np.uint8))
    assert model.multiplicative_variance == pytest.approx(0.15, rel=0.1)
    assert model.additive_variance == pytest.approx(14, rel=0.3)


def test_spectrum_is_the_deviation_of_each_dct_coefficient():
    noise = speckle((512, 512), 4, 1.1)
    blocks = np.sqrt(noise).reshape(64, 8, 64, 8).swapaxes(1, 2)
    measured = fft.dctn(blocks, axes=(2, 3), norm="ortho").std(axis=(0, 1)) / np.sqrt(noise).std()
    assert np.abs(core.estimate_noise(noise).dct_spectrum() - measured).max() < 0.15
    assert np.allclose(core.estimate_noise(speckle((256, 256))).dct_spectrum(), 1)


@pytest.mark.parametrize("order", [0, 1], ids=["nearest", "bilinear"])
def test_upsampled_speckle_is_measured_and_removed(order):
    image = ndimage.zoom(speckle((160, 160)), 2, order=order, grid_mode=True, mode="nearest")
    model = core.estimate_noise(image, scale="intensity")
    assert model.looks == pytest.approx(enl(image), rel=0.1)
    assert model.correlation_x == pytest.approx(lag_one(image), abs=0.05)
    assert enl(core.despeckle(image, scale="intensity")) > 20 * enl(image)


def test_correlation_beyond_the_method_is_warned_of():
    with pytest.warns(core.DespeckleWarning, match="upsampled"):
        core.lee(speckle((400, 400), 4, 3.0))


@pytest.mark.parametrize("seed", range(6))
def test_small_or_textured_images_never_give_a_confident_wrong_number(seed):
    random = np.random.RandomState(seed)
    texture = ndimage.gaussian_filter(random.randn(256, 256), 1 + seed / 2)
    textured = np.exp(0.8 * texture / texture.std()) * speckle((256, 256), seed=seed)
    for image in (textured, speckle((20 + 8 * seed,) * 2, 4, 1.1, seed)):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", core.DespeckleWarning)
                looks = core.estimate_noise(image, scale="intensity").looks
        except (core.EstimationError, core.DespeckleWarning) as doubt:
            assert "Set LOOKS" in str(doubt)
        else:
            assert looks == pytest.approx(4, rel=0.2)


def test_mostly_empty_scene_is_surveyed_well():
    image = np.full((5000, 6000), np.nan, np.float32)
    image[4100:4300, 170:400] = scene((200, 230))
    assert core.estimate_noise(image).looks == pytest.approx(4, rel=0.07)


@pytest.mark.parametrize("looks", [1, 2.6, 4.4])
def test_simulated_speckle_has_the_statistics_asked_for(looks):
    noise = core.simulate(np.ones((500, 500)), looks, correlation=0.6)
    assert lag_one(noise) == pytest.approx(0.6, abs=0.02)
    assert (
        stats.kstest(noise[::6, ::6].ravel(), stats.gamma(looks, scale=1 / looks).cdf).pvalue > 0.01
    )


@pytest.fixture(scope="module")
def model():
    return core.estimate_noise(scene((256, 256), 4, 1.1))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_model_file_keeps_the_model(model, encoding, tmp_path):
    path, image = tmp_path / "noise.json", scene()
    core.save_noise_model(model, path)
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert np.array_equal(core.dct(image, noise_model=path), core.dct(image, noise_model=model))


def test_format_version_1_opens_whole(tmp_path):
    (tmp_path / "v1.json").write_text(
        '{"format": "sar-despeckle-noise-model", "version": 1, "looks": 4.4, "scale": "amplitude",'
        '"additive_variance": 14, "homogeneous_fraction": 0.5,'
        '"autocorrelation": [[0.1, 0.2, 0.1], [0.4, 1, 0.4], [0.1, 0.2, 0.1]]}'
    )
    model = core.load_noise_model(tmp_path / "v1.json")
    assert (model.looks, model.scale, model.additive_variance) == (4.4, "amplitude", 14)
    assert (model.correlation_x, model.correlation_y, model.homogeneous_fraction) == (0.4, 0.2, 0.5)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(40))
def test_mutated_model_gives_a_result_or_a_clear_error(model, seed, tmp_path):
    random, path = np.random.RandomState(seed), tmp_path / "noise.json"
    core.save_noise_model(model, path)
    text = bytearray(path.read_bytes())
    if seed % 2:
        entries = json.loads(text)
        odd = [None, -1, 0, 0.2, 1e-300, 1e200, 2, "4", [], [[1]], [[1, 2]], {}, True, float("nan")]
        entries[random.choice(list(entries)[1:-1])] = odd[random.randint(len(odd))]
        text = json.dumps(entries).encode()
    else:
        for place in random.randint(0, len(text), 2):
            text[place] = random.choice(list(b'0189-e",[]\xff'))
    path.write_bytes(text)
    for function in (core.dct, core.auto, core.spsr):
        try:
            assert np.isfinite(
                function(speckle((24, 24)), noise_model=path, scale="intensity")
            ).all()
        except core.InputError as error:
            assert "noise.json" in str(error) and "again" in str(error)
