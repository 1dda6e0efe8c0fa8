"""The docs and the help stay in step with the code, and the interface with its promise."""

import inspect
import re

import reference
import strings
from support import ROOT

from sar_despeckle import core
from sar_despeckle.algorithms.catalogue import FILTER_ALGORITHMS
from sar_despeckle.core.filters.registry import FILTERS

READING = "INPUT SCALE ZEROS NODATA"
FILTERING = f"{READING} BANDS OUTPUT OUTPUT_SCALE THREADS CREATION_OPTIONS"
WITH_LOOKS = f"{FILTERING} LOOKS NOISE_MODEL"
# Users' scripts and models rely on these. Add to them; never remove or rename.
RELEASED = {
    "auto": f"{WITH_LOOKS} QUALITY STRENGTH",
    "dct": f"{WITH_LOOKS} METHOD BETA BLOCK LEVEL PRESERVE_DETAIL",
    "spsr": f"{WITH_LOOKS} STAGES PATCH SEARCH SMOOTHING SECOND_SMOOTHING",
    "rationalwavelet": f"{WITH_LOOKS} P Q S LEVELS CANDIDATES REFERENCE DIRECTIONAL PROTECT_EDGES",
    "threeclass": f"{WITH_LOOKS} WINDOW THRESHOLDS C_N C_MAX CLASSES",
    "gammamap": f"{WITH_LOOKS} WINDOW GUIDE",
    "srad": f"{WITH_LOOKS} ITERATIONS TIME_STEP",
    "idan": f"{WITH_LOOKS} SIZE",
    **dict.fromkeys(("lee", "kuan", "leesigma", "refinedlee"), f"{WITH_LOOKS} WINDOW"),
    **dict.fromkeys(("frost", "enhancedlee", "enhancedfrost"), f"{WITH_LOOKS} WINDOW DAMPING"),
    **dict.fromkeys(("boxcar", "median", "directional"), f"{FILTERING} WINDOW"),
    **dict.fromkeys(("regiongrowing", "extremumreduction"), f"{FILTERING} SIZE"),
    "multitemporal": WITH_LOOKS.replace("INPUT", "INPUTS METHOD"),
    "multilook": f"{FILTERING} LOOKS_X LOOKS_Y",
    "simulate": f"{FILTERING} LOOKS CORRELATION ADDITIVE_VARIANCE SEED",
    "estimatenoise": f"{READING} BAND BLOCK AREA NOISE_MODEL REPORT",
    "estimatethresholds": f"{READING} BAND WINDOW AREA REPORT",
    "assess": f"{READING} BAND FILTERED REFERENCE AREA PEAK RATIO REPORT",
    "compare": f"{READING} BAND FILTERS EXTENT LOOKS NOISE_MODEL REPORT",
}


def test_released_parameters_still_exist(provider):
    for name, parameters in RELEASED.items():
        present = {each.name() for each in provider.algorithm(name).parameterDefinitions()}
        assert set(parameters.split()) <= present, name


def test_each_filter_has_an_algorithm_and_a_function_with_its_defaults():
    assert {each.method for each in FILTER_ALGORITHMS} == set(FILTERS.values())
    for name, method in FILTERS.items():
        arguments = inspect.signature(getattr(core, name)).parameters
        assert all(arguments[each.name].default == each.default for each in method.parameters())
        assert ("looks" in arguments) == method.uses_looks


def test_help_explains_every_parameter_and_owns_up_to_bias(provider):
    for algorithm in FILTER_ALGORITHMS:
        assert ("biased by definition" in algorithm.limits) != algorithm.method.keeps_mean
    for name in RELEASED:
        assert all(each.help() for each in provider.algorithm(name).parameterDefinitions())


def test_reference_is_current(provider):
    assert reference.PAGE.read_text("utf-8") == reference.text(), "Run tools/python -m reference"


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_strings_reach_the_translator(provider):
    assert {"Despeckle (automatic)", "Window size", "Decibels", "Water mask"} <= set(
        strings.collect()
    )
