"""What the log says, and what results are called."""

import re

import numpy as np
import pytest
from qgis.core import QgsProcessingContext
from qgis_support import Log, QgsProcessingException
from sentinel1_products import SimulatedProduct
from support import db, read, scene, write

from sar_despeckle import core
from sar_despeckle.algorithms.framework.arguments import Arguments
from sar_despeckle.algorithms.framework.log import FieldWording, findings
from sar_despeckle.algorithms.framework.naming import result_name
from sar_despeckle.core.messages import Message

SCENE = scene((160, 200), 4, 1.1)


class DialogLog(Log):
    wants_labels = True


UNCERTAIN = Message(
    "It is uncertain.", "set {LOOKS} if you know them", "estimate over a flat {AREA}"
)


@pytest.mark.parametrize(
    ("key", "message", "shown"),
    [
        ("lee", UNCERTAIN, "It is uncertain. Set “Number of looks” if you know them."),
        ("estimatenoise", UNCERTAIN, "It is uncertain. Estimate over a flat “Area”."),
        ("boxcar", Message("Odd.", "set {NOISE_MODEL}", "multilook"), "Odd. Multilook."),
        (
            "lee",
            Message("Check {SCALE}, and its CRS."),
            "Check “Input scale” (advanced), and its CRS.",
        ),
        (
            "lee",
            Message("'{name}' is {INPUT}'s 'LOOKS'.", name="OUTPUT. Or {AREA}"),
            "'OUTPUT. Or {AREA}' is “Radar image”'s 'LOOKS'.",
        ),
        (
            "lee",
            "Band 2 (LOOKS): see /data/{INPUT}/WINDOW.tif",
            "Band 2 (LOOKS): see /data/{INPUT}/WINDOW.tif",
        ),
    ],
)
def test_dialogs_name_their_own_fields(key, message, shown, provider):
    assert FieldWording(provider.algorithm(key))(message) == shown


@pytest.mark.parametrize(
    ("key", "names"),
    [
        ("dct", "ponomarenko,lukin,abramov,egiazarian"),
        ("estimatenoise", "ponomarenko"),
        ("spsr", "yang,clausi,yang and clausi,buades"),
        ("rationalwavelet", "gir,rai,selesnick"),
        ("directional", "gir,rai"),
        ("threeclass", "mori,yokoyama,yamamoto"),
        ("gammamap", "lopes,beaulieu"),
        ("idan", "vasile,trouvé"),
        ("polarimetric", "de grandi,tupin,vasile"),
        ("sentinel1", "small"),
        ("water", "martinis,chini"),
    ],
)
def test_authors_are_found_in_the_toolbox(key, names, provider):
    tags = set(provider.algorithm(key).tags())
    assert set(names.split(",")) <= tags and not {"this", "thresholds from", "esa's"} & tags


def test_step_of_a_model_says_where_the_field_is(provider):
    reword = FieldWording(provider.algorithm("lee"), ["INPUT"])
    assert (
        reword(Message("Set {LOOKS} for {INPUT}."))
        == "Set “Number of looks” in the tool “Lee” for “Radar image”."
    )


def test_scripts_get_ids_and_dialogs_labels(run, tmp_path):
    source = write(tmp_path / "WINDOW.tif", SCENE[:6, :6], names=["LOOKS"])
    for log, field in ((Log(), "Set LOOKS"), (DialogLog(), "Set “Number of looks”")):
        with pytest.raises(QgsProcessingException, match=rf"^Band 1 \(LOOKS\): .*{field}"):
            run("lee", log, INPUT=source)


def test_log_leads_with_each_band_in_plain_words(run, tmp_path):
    stack = db(np.stack([SCENE, scene((160, 200), 1, seed=1) / 5]))
    looks = run("lee", INPUT=write(tmp_path / "in.tif", stack, names=["VV", "VH"]))["LOOKS"]
    assert run.log.notes[:2] == [
        f"VV: about {round(looks, 1):g} looks, correlated speckle, values in dB.",
        "VH: about 1 look, uncorrelated speckle, values in dB.",
    ]
    assert "In effect" not in " ".join(run.log.notes) and "In effect" in " ".join(run.log.details)


def test_summary_comes_after_the_figures_and_so_stays_in_view(run, tmp_path):
    log = Log()
    log.details = log.notes
    run("lee", log, INPUT=write(tmp_path / "in.tif", np.stack([SCENE, SCENE]), names=["VV", "VH"]))
    summary = next(n for n, line in enumerate(log.notes) if line.startswith("VV: about"))
    assert sum("In effect" in line for line in log.notes[:summary]) == 2
    assert len(log.notes) - summary <= 6


def test_scripts_get_no_advice_on_parameters_that_the_algorithm_lacks(provider):
    reword = FieldWording(provider.algorithm("lee"), uses_labels=False)
    assert reword(UNCERTAIN) == "It is uncertain. Set LOOKS if you know them."


@pytest.mark.parametrize("shape", [(150, 200), (24, 24)], ids=["measured", "uncertain"])
def test_sentinel1_names_only_its_own_parameters(shape, provider, run, tmp_path):
    run("sentinel1", PRODUCT=str(SimulatedProduct(shape=shape).write(tmp_path)), FILTER=5)
    ids = {
        algorithm.name(): {each.name() for each in algorithm.parameterDefinitions()}
        for algorithm in provider.algorithms()
    }
    # The values in effect are the result's record, whose keys are written as KEY=value.
    named = set(re.findall(r"\b[A-Z_]+\b(?!=)", run.said)) & set().union(*ids.values())
    assert "DEM" in named and named <= ids["sentinel1"]


def test_findings_mention_given_and_uneven_looks_and_a_floor():
    assert findings({"LOOKS": 4.0, "LOOKS_FROM": "given"}) == "4 looks as given"
    uneven = {"LOOKS": 4.44, "LOOKS_MIN": 3.5, "LOOKS_MAX": 5.2, "NOISE_FLOOR": 0.002}
    assert findings(uneven) == "about 4.4 looks (3.5 to 5.2 across the scene), a noise floor"


@pytest.mark.parametrize(
    ("first", "is_warned"), [("lee", True), ("multilook", False), ("extremumreduction", False)]
)
def test_despeckled_layer_is_recognised(first, is_warned, run, tmp_path):
    run("gammamap", INPUT=run(first, INPUT=write(tmp_path / "in.tif", SCENE))["OUTPUT"])
    warnings = " ".join(run.log.warnings)
    assert ("already despeckled" in warnings) == is_warned and "multilook" not in warnings


@pytest.mark.parametrize(
    ("key", "parameters", "name"),
    [
        ("lee", {"WINDOW": 7, "THREADS": 1, "SCALE": 0}, "Lee – a"),
        ("lee", {"WINDOW": "9", "LOOKS": 4.4}, "Lee, window size 9, number of looks 4.4 – a"),
        ("auto", {"QUALITY": 1, "BANDS": [2]}, "Despeckle (automatic), quality best, band 2 – a"),
        ("gammamap", {"GUIDE": "g.tif", "EXTENT": "0,1,0,1"}, "Gamma MAP, with guide, part – a"),
    ],
)
def test_name_holds_the_settings_that_differ(key, parameters, name, provider):
    arguments = Arguments(provider.algorithm(key), parameters, QgsProcessingContext())
    assert result_name(arguments, "a") == name


@pytest.mark.parametrize(
    ("names", "gains", "chosen"),
    [(["VH", "VV"], [1, 1], 1), (None, [0.2, 1], 1), (None, [0.8, 1], 0), (["VH"], [0.2], 0)],
)
def test_co_polar_band_by_name_or_brightness(names, gains, chosen, run, tmp_path):
    stack = np.stack([gain * scene(seed=n) for n, gain in enumerate(gains)])
    source = write(tmp_path / "in.tif", stack, names=names or [])
    output = run("boxcar", INPUT=source, BANDS="copolar")["OUTPUT"]
    np.testing.assert_allclose(read(output), core.boxcar(stack[chosen]), rtol=1e-5)
    assert ("no VV or HH" in " ".join(run.log.warnings)) == (names == ["VH"])
