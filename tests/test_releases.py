"""Scripts, models and files from every earlier release keep working."""

import json
import shutil

import interface
import numpy as np
import pytest
from numpy.testing import assert_allclose
from qgis.core import QgsProcessingModelAlgorithm
from support import ROOT, db, read, record

from sar_despeckle import core

RELEASES = {
    path.parent.name: json.loads(path.read_text("utf-8"))
    for path in sorted((ROOT / "tests/fixtures").glob("*/interface.json"))
}
# Changed on purpose. Left unset, the band and the threshold are now found from the image.
NEW_DEFAULTS = dict.fromkeys(
    [("watermask", "BAND"), ("watermask", "THRESHOLD"), ("floodmap", "THRESHOLD")]
)


def as_named_now(recorded):
    """The series' second method was replaced. Its old name still works (test_multitemporal.py)."""
    return json.loads(
        json.dumps(recorded).replace('"ratio"', '"learned"').replace("'ratio'", "'learned'")
    )


def recorded(part):
    items = [(version, *item) for version, all in RELEASES.items() for item in all[part].items()]
    return [
        pytest.param(
            name, as_named_now(then) if name == "multitemporal" else then, id=f"{version}-{name}"
        )
        for version, name, then in items
    ]


@pytest.fixture(params=RELEASES)
def files(request, tmp_path):
    return shutil.copytree(ROOT / "tests/fixtures" / request.param, tmp_path / "release")


def test_the_first_release_is_on_record():
    assert len(RELEASES["1.0.0"]["algorithms"]) == 30


@pytest.mark.parametrize(("name", "then"), recorded("algorithms"))
def test_algorithm_takes_and_gives_what_it_did(name, then, provider):
    now = interface.algorithm_interface(provider.algorithm(name))
    assert then["outputs"].items() <= now["outputs"].items()
    for key, old in then["parameters"].items():
        new = now["parameters"].pop(key)
        assert new["type"] == old["type"], key
        assert new["default"] == NEW_DEFAULTS.get((name, key), old["default"]), key
        for allowance in ("optional", "allowMultiple", "maximum"):
            assert new.get(allowance, 0) >= old.get(allowance, 0), key
        assert new.get("minimum", 0) <= old.get("minimum", 0), key
        options = old.get("options", [])
        assert new.get("options", [])[: len(options)] == options, key
    for key, added in now["parameters"].items():
        assert added["optional"] or added["default"] is not None, key


@pytest.mark.parametrize(("name", "then"), recorded("core"))
def test_core_takes_the_calls_that_it_did(name, then):
    assert name in core.__all__
    now = interface.core_interface(getattr(core, name))
    for part in ("bases", "members"):
        assert set(then.get(part, [])) <= set(now.get(part, []))
    old, new = then.get("arguments", []), now.get("arguments", [])
    positional = [each for each in old if each[1].startswith("POSITIONAL")]
    assert new[: len(positional)] == positional
    assert all(each in new for each in old)
    added = (each for each in new if each not in old)
    assert all(default is not None or kind.startswith("VAR") for _, kind, default in added)


@pytest.mark.parametrize("then", [each["results"] for each in RELEASES.values()], ids=RELEASES)
def test_results_keep_their_members(then):
    now = interface.result_members()
    assert all(set(members) <= set(now[name]) for name, members in then.items())


def test_noise_model_opens_whole(files, tmp_path):
    stored = json.loads((files / "noise.json").read_text())
    core.save_noise_model(core.load_noise_model(files / "noise.json"), tmp_path / "again.json")
    for model in map(core.load_noise_model, (files / "noise.json", tmp_path / "again.json")):
        for key in ("looks", "scale", "additive_variance", "homogeneous_fraction"):
            assert getattr(model, key) == stored[key]
        assert model.autocorrelation.tolist() == stored["autocorrelation"]
        assert model.correlation_x == stored["derived"]["correlation_x"]


def test_noise_model_gives_the_result_that_it_gave(files, run):
    given = {"INPUT": str(files / "scene.tif"), "NOISE_MODEL": str(files / "noise.json")}
    output = run("lee", SCALE=2, OUTPUT_SCALE=3, **given)["OUTPUT"]
    assert_allclose(read(output), read(files / "lee.tif"), atol=1e-4)
    then = record(files / "lee.tif")
    assert {key: record(output)[key] for key in then if key != "VERSION"}.items() <= then.items()
    options = {"scale": "amplitude", "zeros": "data", "nodata": 1, "output_scale": "db"}
    model = core.load_noise_model(files / "noise.json")
    array = core.lee(read(files / "scene.tif"), threads=1, noise_model=model, **options)
    assert_allclose(array, read(files / "lee.tif"), atol=1e-4)


def test_record_still_gives_the_scale_and_the_looks(files, run):
    # All its values are positive, so only the record and the unit say that they are dB.
    output = run("multilook", INPUT=str(files / "lee.tif"), OUTPUT_SCALE=1)["OUTPUT"]
    power = (10 ** (read(files / "lee.tif") / 10)).reshape(32, 2, 32, 2).mean(axis=(1, 3))
    assert_allclose(read(output), power, rtol=1e-4)
    results = run("gammamap", INPUT=str(files / "prefiltered.tif"))
    assert results["LOOKS"] == float(record(files / "prefiltered.tif")["ORIGINAL_LOOKS"])
    assert record(results["OUTPUT"])["INPUT_SCALE"] == "amplitude"


def model(path):
    loaded = QgsProcessingModelAlgorithm()
    assert loaded.fromFile(str(path))
    return loaded


def test_users_model_runs(files, run, tmp_path):
    output, image = tmp_path / "out.tif", read(files / "scene.tif")
    run(
        model(files / "chain.model3"), image=str(files / "scene.tif"), **{"lee:result": str(output)}
    )
    looks = float(record(output)["LOOKS"])
    assert looks == pytest.approx(4, rel=0.15) and record(output)["LOOKS_FROM"] != "estimated"
    assert_allclose(read(output), db(core.lee(image.astype(float) ** 2, 5, looks)), atol=1e-3)


def test_saved_copy_of_a_ready_made_model_runs(files, run, tmp_path):
    copy = model(files / "despeckleandassess.model3")
    outputs = {
        each.name(): str(tmp_path / f"{number}.{each.defaultFileExtension()}")
        for number, each in enumerate(copy.destinationParameterDefinitions())
    }
    (layer,) = (each.name() for each in copy.parameterDefinitions() if each.type() == "raster")
    run(copy, **{layer: str(files / "scene.tif")}, **outputs)
    assert outputs and all((tmp_path / path).stat().st_size for path in outputs.values())
    (result,) = (read(path) for name, path in outputs.items() if "speckled" in name.lower())
    assert np.std(result[4:28, 4:28]) < np.std(read(files / "scene.tif")[4:28, 4:28]) / 2
