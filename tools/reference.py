"""Write docs/algorithms.md from the algorithms themselves: tools/python -m reference."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import headless

from sar_despeckle.algorithms.framework.base import Algorithm
from sar_despeckle.algorithms.framework.filter_algorithm import FilterAlgorithm
from sar_despeckle.algorithms.models.steps import FloodProductStep

PAGE = Path(__file__).resolve().parent.parent / "docs" / "algorithms.md"
_KINDS = {
    "source": "polygons",
    "multilayer": "rasters",
    "rasterDestination": "raster to write",
    "fileDestination": "file to write",
    "folderDestination": "folder to write",
    "boolean": "true or false",
    "string": "text",
}
_READING = ("SCALE", "ZEROS", "NODATA", "VALUE_SCALE", "VALUE_OFFSET")
_INTRODUCTION = """# Algorithm reference

Ids start with `despeckle:`, and a choice is given by its number, which is 0 by default. A parameter
is optional unless it is marked as required. One that appears without an explanation has the meaning
given earlier on this page. `tools/python -m reference` writes the page from the code.

## Shared parameters

Every filter of a single image takes these. Other algorithms name the ones that they take.

{filtering}

The five from `SCALE` to `VALUE_OFFSET` are the *reading parameters*.

A filter that *uses the looks* also takes the following two, and returns `LOOKS`.

{looks}
"""


class _Entry(NamedTuple):
    name: str
    values: str
    meaning: str

    def line(self, is_explained: bool = True) -> str:
        return f"- `{self.name}` ({self.values})" + (f": {self.meaning}" if is_explained else "")


def _entry(definition: Any) -> _Entry:
    kind, default = definition.type(), definition.defaultValue()
    values = _KINDS.get(kind, kind)
    if kind == "enum":
        options = [f"{n} {option}" for n, option in enumerate(definition.options())]
        if definition.name() == "FILTERS":
            options[2:] = ["and from 2 on as for `FILTER` of `sentinel1`"]
        values = ", ".join(options)
        values += "; any number of them" if definition.allowMultiple() else ""
    # QGIS gives the largest float where there is no limit.
    elif kind == "number" and definition.minimum() > -1e300:
        top = f" to {definition.maximum():.10g}" if definition.maximum() < 1e300 else " or more"
        values = f"{definition.minimum():.10g}{top}"
    is_first_choice = kind == "enum" and default == 0
    if default is not None and not is_first_choice:
        values += f"; default {str(default).lower() if kind == 'boolean' else default}"
    elif default is None and not definition.flags() & definition.Flag.FlagOptional:
        values += "; required"
    # The dialog's label is needed only where it says what a file holds, or gives a unit.
    label, meaning = definition.description(), definition.help()
    is_file = kind.lower().startswith(("raster", "multilayer", "file", "folder"))
    is_telling = definition.name() not in (label.upper().replace(" ", "_"), "OUTPUT", "REPORT")
    if is_telling and (is_file or "dB" in label or "metres" in label):
        meaning = f"{label}. {meaning}"
    return _Entry(definition.name(), values, meaning)


def _entries(algorithm: Any) -> list[_Entry]:
    return [_entry(each) for each in algorithm.parameterDefinitions()]


def _names(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _description(algorithm: Algorithm, filtering: list[_Entry], seen: set[_Entry]) -> list[str]:
    """Its paragraphs. `seen` holds the entries that the page has so far, and gains its own."""
    entries, returned, notes = _entries(algorithm), list(algorithm.numbers), []
    if isinstance(algorithm, FilterAlgorithm):
        entries = [each for each in entries if each not in filtering]
        if algorithm.method.needs.looks:
            notes.append("It uses the looks.")
            returned.remove("LOOKS")
    explained = {(each.name, each.meaning) for each in seen}
    # A filter's window is listed each time, since it is what one looks up.
    own = [each for each in entries if each not in seen or each.name == "WINDOW"]
    lines = [each.line((each.name, each.meaning) not in explained) for each in own]
    seen.update(own)
    if len(own) < len(entries):
        repeated = _names(each.name for each in entries if each not in own)
        repeated = repeated.replace(_names(_READING), "the reading parameters")
        notes.append(f"It {'also ' if own else ''}takes {repeated}.")
    if returned:
        notes.append(f"It returns {_names(returned)}.")
    return [f"{algorithm.summary} {algorithm.limits}", "\n".join(lines), " ".join(notes)]


def text() -> str:
    algorithms = sorted(headless.provider().algorithms(), key=lambda a: (a.group(), a.name()))
    # The flood model's steps are hidden, and serve only that model.
    algorithms = [each for each in algorithms if not isinstance(each, FloodProductStep)]
    by_name = {each.name(): each for each in algorithms}
    of_lee = [each for each in _entries(by_name["lee"]) if each.name != "WINDOW"]
    looks = [each for each in of_lee if each not in _entries(by_name["boxcar"])]
    lists = {"filtering": [each for each in of_lee if each not in looks], "looks": looks}
    filled = {key: "\n".join(each.line() for each in entries) for key, entries in lists.items()}
    parts, seen = [_INTRODUCTION.format(**filled).strip()], set(of_lee)
    for group, members in groupby(algorithms, lambda each: each.group()):
        parts.append(f"## {group}")
        for algorithm in members:
            parts.append(f"### `{algorithm.name()}`: {algorithm.displayName()}")
            if isinstance(algorithm, Algorithm):
                parts += _description(algorithm, of_lee, seen)
            else:
                names = _names(sorted(each.name for each in _entries(algorithm)))
                parts += [algorithm.helpContent()["ALG_DESC"], f"It takes {names}."]
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(text(), "utf-8")
