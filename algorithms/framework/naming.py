"""Names for results that tell one run from another."""

from __future__ import annotations

import re
from typing import Any

from ..raster.spec import RasterSpec
from .arguments import CO_POLAR_BAND, Arguments
from .translation import tr

# These make no difference to the result, or are named elsewhere.
_UNNAMED = ("INPUT", "INPUTS", "PRODUCT", "THREADS", "CREATION_OPTIONS")


def short_label(definition: Any) -> str:
    """The label without a closing remark in brackets."""
    return re.sub(r"\s*\([^()]*\)$", "", str(definition.description()))


def result_name(arguments: Arguments, subject: str, method: str | None = None) -> str:
    """Such as "Lee, window size 9 – flood": the method first, since long names are cut."""
    algorithm = arguments.algorithm
    settings = (_setting(arguments, each) for each in algorithm.parameterDefinitions())
    return ", ".join([method or algorithm.displayName(), *filter(None, settings)]) + f" – {subject}"


def subject_of(arguments: Arguments) -> str:
    """The name of the main input, be it a layer or a file."""
    layer = arguments.layer("INPUT")
    if layer is not None:
        return RasterSpec(layer.source(), layer.name()).name
    source = str(arguments.raw("INPUT") or arguments.raw("PRODUCT") or "")
    return RasterSpec(source).name


def _setting(arguments: Arguments, definition: Any) -> str:
    """The setting in a few words, or nothing if it is the default."""
    name, kind, default = definition.name(), definition.type(), definition.defaultValue()
    if name in _UNNAMED or definition.isDestination() or arguments.raw(name) is None:
        return ""
    algorithm, label = arguments.algorithm, _in_sentence(short_label(definition))
    call = arguments.of(name)
    if kind == "extent":
        return tr("part")
    if kind == "number":
        number = algorithm.parameterAsDouble(*call)
        return "" if number == default else f"{label} {number:g}"
    if kind == "boolean":
        is_on = algorithm.parameterAsBool(*call)
        return "" if is_on == bool(default) else f"{label} {tr('on') if is_on else tr('off')}"
    if kind == "enum" and not definition.allowMultiple():
        index = algorithm.parameterAsEnum(*call)
        caption = _in_sentence(definition.options()[index].partition(" (")[0])
        return "" if index == int(default or 0) else f"{label} {caption}"
    if name in ("BAND", "BANDS"):
        numbers = [] if arguments.raw(name) == CO_POLAR_BAND else arguments.whole_numbers(name)
        return f"{tr('band')} {'+'.join(map(str, numbers))}" if numbers else ""
    return f"{tr('with')} {label}" if kind in ("raster", "file") else ""


def _in_sentence(label: str) -> str:
    """An abbreviation keeps its capitals."""
    return label[:1].lower() + label[1:] if label[1:2].islower() else label
