"""Fills in the parts of docstrings that many functions share, so that each is written once.

A docstring's line that holds only `{name}` is replaced by the numpy-style entry of that name.

Entries made from a `Parameter` give its type, help text and valid range. The default is in the
function's signature. These are always known: `looks`, `scale`, `zeros`, `nodata`, `value_scale`,
`value_offset` and `output_scale`. The other entries are:

    {image}               an image of any number of bands
    {band}                `image`, for a function that takes one band
    {noise_floor}, {noise_model}, {threads}
    {options}             `**options` of a filter that uses the looks
    {plain_options}       `**options` of a filter that does not
    {resampling_options}  `**options` of a function that writes an image and ignores the noise
    {reading_options}     `**options` of a function that only reads an image
    {filtered}            what a filter returns

A filter also has these:

    {bias}                the sentence on its class's `bias`
    {parameters}          Parameters, in the order of its signature, and Returns
    {example}             Examples, with a call that smooths a flat field and keeps its mean

The imports of numpy and `core` are put before the first example.
"""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from .options import InputOptions, LooksOption, NoiseFloorOption, OutputOptions
from .parameters import Parameter, Settings

Function = TypeVar("Function", bound=Callable[..., Any])

_PLACEHOLDER = re.compile(r"^( *)\{([a-z_]+)\}$", re.MULTILINE)
# With the indents of a docstring, an entry and a nested entry, a line fits 88 columns.
_WIDTH = 76
_FIRST_PROMPT = re.compile(r"^( *)>>> ", re.MULTILINE)
_IMPORTS = r"\1>>> import numpy as np\n\1>>> from sar_despeckle import core\n\g<0>"
_EXAMPLE = """Examples
--------
>>> speckled = core.simulate(np.ones((128, 128)), looks=4)
>>> filtered = core.{}(speckled)
>>> print(filtered.std() < speckled.std() / 2, f"mean {{filtered.mean():.1f}}")
True mean 1.0"""


def documented(*groups: type[Settings], **arrays: str) -> Callable[[Function], Function]:
    """A decorator that fills in the shared entries, and those of the `groups`' parameters.

    `arrays` describes the function's optional second images, by their names.

    >>> @documented(LooksOption)
    ... def function(looks=None):
    ...     '''Parameters
    ...     ----------
    ...     {looks}
    ...     '''
    >>> "looks : float, optional" in function.__doc__
    True
    """
    entries = {**_SHARED, **_entries_of(*groups)}
    entries.update({key: _entry(f"{key} : array, optional", text) for key, text in arrays.items()})

    def fill(function: Function) -> Function:
        def text(name: str) -> str:
            if name == "bias":
                return f"A flat field drops by {groups[0].bias}."  # type: ignore[attr-defined]
            if name == "parameters":
                return _filter_sections(list(inspect.signature(function).parameters), entries)
            return _EXAMPLE.format(function.__name__) if name == "example" else entries[name]

        # `python -OO` strips docstrings.
        if function.__doc__:
            filled = _PLACEHOLDER.sub(
                lambda line: textwrap.indent(text(line[2]), line[1]), function.__doc__
            )
            function.__doc__ = _FIRST_PROMPT.sub(_IMPORTS, filled, count=1)
        return function

    return fill


def references_of(function: Callable[..., Any]) -> list[str]:
    """The papers in the References section of its docstring."""
    section = (inspect.getdoc(function) or "").partition("References\n----------\n")[2]
    papers = section.partition("Examples\n")[0].split("\n\n")
    return [" ".join(paper.split()).rstrip(".") for paper in papers if paper]


def _filter_sections(arguments: list[str], entries: dict[str, str]) -> str:
    options = entries["options" if "looks" in arguments else "plain_options"]
    described = [options if name == "options" else entries[name] for name in arguments]
    return "\n".join(
        ["Parameters\n----------", *described, "\nReturns\n-------", entries["filtered"]]
    )


def _entry(heading: str, text: str) -> str:
    return f"{heading}\n{textwrap.indent(textwrap.fill(text, _WIDTH), '    ')}"


def _entries_of(*groups: type[Settings]) -> dict[str, str]:
    return {each.name: _describe(each) for group in groups for each in group.parameters()}


def _describe(parameter: Parameter) -> str:
    kind, text = parameter.kind.__name__, parameter.help
    if parameter.options:
        kind = "{" + ", ".join(map(repr, parameter.options)) + "}"
    elif parameter.minimum is not None:
        text += f" It must be {parameter.expectation}."
    optional = ", optional" if parameter.default is None else ""
    return _entry(f"{parameter.name} : {kind}{optional}", text)


def _keywords(*names: str) -> str:
    nested = "\n".join(_SHARED[name] for name in names)
    return "**options\n" + textwrap.indent(f"Any of these, by keyword.\n\n{nested}", "    ")


_SHARED = {
    **_entries_of(InputOptions, LooksOption, OutputOptions),
    "image": _entry(
        "image : numpy array, Dask array or xarray DataArray",
        "Intensity, amplitude, dB or complex values, with rows and columns as the last two axes. "
        "Each band along the other axes has its own scale and noise. NaN and masked values are "
        "no-data.",
    ),
    "band": _entry(
        "image : numpy array, Dask array or xarray DataArray",
        "One band of intensity, amplitude, dB or complex values. NaN and masked values are "
        "no-data.",
    ),
    "noise_floor": _entry(
        "noise_floor : float or 2-D array, optional",
        f"{NoiseFloorOption.parameters()[0].help} An array is a map of the floor over the image.",
    ),
    "noise_model": _entry(
        "noise_model : NoiseModel or path, optional",
        "The noise, from `estimate_noise` or a saved file, in place of estimating it. Each band "
        "takes its own model, if there are several.",
    ),
    # The dialogs' text speaks of QGIS's setting.
    "threads": _entry(
        "threads : int, optional",
        "Tiles worked on at once. More are faster and use more memory, with the same result. If "
        "not set, one for each processor.",
    ),
    "filtered": _entry(
        "filtered : array of the same kind and shape as `image`",
        "Float32, with NaN for no-data, in the scale of the input unless `output_scale` is set. "
        "The result for a Dask array is lazy.",
    ),
}
_READING = ("scale", "zeros", "nodata", "value_scale", "value_offset")
_WRITING = ("output_scale", "threads")
_SHARED.update(
    options=_keywords(*_READING, "noise_floor", "noise_model", *_WRITING),
    plain_options=_keywords(*_READING, "noise_floor", *_WRITING),
    resampling_options=_keywords(*_READING, *_WRITING),
    reading_options=_keywords(*_READING),
)
