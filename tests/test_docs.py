"""The docs and the help stay in step with the code."""

import inspect
import re
import subprocess

import reference
import strings
from support import ROOT, read, scene, write

from sar_despeckle import core
from sar_despeckle.algorithms.framework.base import Algorithm
from sar_despeckle.algorithms.framework.filter_algorithm import FilterAlgorithm
from sar_despeckle.algorithms.provider import algorithm_classes
from sar_despeckle.core.filters.registry import FILTERS

FILTER_ALGORITHMS = [each for each in algorithm_classes() if issubclass(each, FilterAlgorithm)]


def test_each_filter_has_an_algorithm_and_a_function_with_its_defaults():
    assert {each.method for each in FILTER_ALGORITHMS} == set(FILTERS.values())
    for name, method in FILTERS.items():
        arguments = inspect.signature(getattr(core, name)).parameters
        assert all(arguments[each.name].default == each.default for each in method.parameters())
        assert ("looks" in arguments) == method.needs.looks


def test_help_explains_every_parameter_and_states_any_bias(provider):
    for algorithm in FILTER_ALGORITHMS:
        assert ("biased by definition" in algorithm.limits) == bool(algorithm.method.bias)
    for algorithm in provider.algorithms():
        if isinstance(algorithm, Algorithm):
            assert all(each.help() for each in algorithm.parameterDefinitions()), algorithm.name()


def test_sources_name_titles_from_the_bibliography(provider):
    bibliography = (ROOT / "docs/bibliography.md").read_text("utf-8").casefold()
    sources = " ".join(getattr(each, "source", "") for each in provider.algorithms())
    titles = re.findall(r'"(.+?)[.,]?"', sources)
    assert titles and [title for title in titles if title.casefold() not in bibliography] == []


def test_reference_is_current(provider):
    assert reference.PAGE.read_text("utf-8") == reference.text(), "Run tools/python -m reference"


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_scripting_examples_run():
    page = (ROOT / "docs/scripting.md").read_text("utf-8")
    blocks = re.findall(r"```python\n(.*?)```", page, flags=re.DOTALL)
    names = {"__name__": "example"}
    # The archive's example needs rioxarray, which is not among the tests' requirements.
    exec("\n".join(block for block in blocks if "rioxarray" not in block), names)
    assert names["clean"].std() < names["image"].std()


def test_the_scripting_page_names_every_function_error_and_warning():
    page = (ROOT / "docs/scripting.md").read_text("utf-8")
    public = {name: getattr(core, name) for name in core.__all__ if name not in FILTERS}
    others = [
        n for n, each in public.items() if inspect.isfunction(each) or issubclass(each, Exception)
    ]
    assert {name for name in others if f"`{name}`" not in page} == set()


def test_strings_reach_the_translator(provider):
    assert {"Despeckle (automatic)", "Window size", "Decibels", "Water mask"} <= set(
        strings.collect()
    )


def test_the_demo_draws_its_picture(tmp_path):
    source = write(tmp_path / "in.tif", scene())
    line = [ROOT / "tools/python", "-m", "before_after", source, source, tmp_path / "both.png"]
    subprocess.run(line, check=True, capture_output=True)
    assert read(tmp_path / "both.png").std() > 10
