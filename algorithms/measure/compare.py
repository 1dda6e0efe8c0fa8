"""Compare filters, and rank them."""

import shlex
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from qgis.core import QgsProcessingParameterEnum

from ...core.engine.kernel import Filter
from ...core.engine.plan import record_text
from ...core.errors import EstimationError, InputWarning, ParameterError
from ...core.filters.auto.method import Auto
from ...core.filters.registry import FILTERS, TITLES
from ...core.measures.comparison import (
    MAX_CROP_SIDE,
    centred_crop,
    compare_filters,
    informative_crop,
)
from ...core.options import InputOptions, NoiseFloorOption, ThreadsOption
from ...core.survey.scene_noise import LOOKS_AND_CORRELATION
from ..framework import definitions
from ..framework.areas import read_extent
from ..framework.arguments import Arguments
from ..framework.base import Algorithm, Run
from ..framework.filter_algorithm import looks_parameters
from ..framework.toolbox import MEASURE
from ..framework.translation import tr
from ..raster.outputs import write_text
from ..reports.comparison import Entry, advice, comparison_report

_BEST = Auto("best")
# FILTERS holds indices into this list, so the registry of filters is only ever appended to.
_METHODS: list[Filter] = [Auto(), _BEST, *(each() for each in FILTERS.values() if each is not Auto)]
_USUAL = ("auto", "dct", "spsr", "lee", "refinedlee", "frost")
_DEFAULTS = [i for i, each in enumerate(_METHODS) if each.id in _USUAL and each is not _BEST]
_SHARED = (*(each.key for each in InputOptions.parameters()), "NOISE_FLOOR")
_NOISE = ("LOOKS", "NOISE_MODEL")


def _title(method: Filter) -> str:
    title = tr(TITLES[type(method)])
    return f"{title}, {tr('best quality')}" if method is _BEST else title


class CompareAlgorithm(Algorithm):
    key = "compare"
    title, section, keywords = "Compare filters", MEASURE, "which,choose,preview,slider,try"
    summary = (
        "Tries several filters on a crop, and ranks them by their estimated error. The page shows "
        "them side by side, with a before and after slider, zoom, measures and the time each takes."
    )
    limits = (
        "Filters run with their default settings. The rank is an estimate for the crop as a "
        "whole, so look at what matters to you, such as ships. The times are rough."
    )

    def declare(self) -> list[Any]:
        titles = [_title(method) for method in _METHODS]
        filters = QgsProcessingParameterEnum("FILTERS", tr("Filters"), titles, True, _DEFAULTS)
        return [
            definitions.radar_input(),
            definitions.band(),
            definitions.described(filters, "The filters to try."),
            definitions.extent(
                f"The part to try them on, at most {MAX_CROP_SIDE} pixels a side. If not set, a "
                "part with much contrast is chosen."
            ),
            *looks_parameters(),
            NoiseFloorOption,
            InputOptions,
            ThreadsOption,
            definitions.report("One page that needs no other file.", False, "Filter comparison"),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        chosen = list(dict.fromkeys(run.arguments.whole_numbers("FILTERS"))) or _DEFAULTS
        if not all(0 <= index < len(_METHODS) for index in chosen):
            text = "{FILTERS} must be numbers from 0 to {last}."
            raise ParameterError(text, last=len(_METHODS) - 1)
        report, raster = run.results.file_output("REPORT"), run.inputs.raster()
        crop = read_extent(run.arguments, raster)
        band, surveyed = run.inputs.band_of(raster)
        survey = surveyed.survey(surveyed.log(run.feedback))
        crop = crop or informative_crop(survey)
        if max(crop.shape) > MAX_CROP_SIDE:
            text = "{EXTENT} is cut to {side} pixels a side, around its middle."
            run.feedback.warn(InputWarning, text, side=MAX_CROP_SIDE)
            crop = centred_crop(crop, MAX_CROP_SIDE, raster.shape).overlap(crop)
        record: dict[str, float | str] = {"INPUT_SCALE": survey.band.encoding.scale}
        with suppress(EstimationError):
            record.update(survey.noise(LOOKS_AND_CORRELATION).record)
        run.inputs.announce(band.label, record)
        trials = compare_filters(survey, [_METHODS[index] for index in chosen], crop, run.threads)
        run.feedback.debug(record_text(record))
        source_name = raster.spec.public_source
        entries = [
            Entry(
                _title(each.method), each, _filter_command(run.arguments, source_name, each.method)
            )
            for each in trials
        ]
        run.feedback.info(advice(entries))
        again = _compare_command(run.arguments, source_name, chosen)
        if report:
            heading = self.heading(run.feedback, f"{raster.spec.name}, {band.label}", {})
            write_text(
                report, comparison_report(heading, survey.band.read(crop), crop, entries, again)
            )
        return {}


def _filter_command(arguments: Arguments, source: str, method: Filter) -> str:
    """The command line that runs `method` on the whole raster."""
    passed_on = (*_SHARED, *(_NOISE if method.needs.looks else ()))
    own = {"QUALITY": 1 if method is _BEST else None, "OUTPUT": f"{method.id}.tif"}
    return _command(method.id, source, {name: arguments.raw(name) for name in passed_on} | own)


def _compare_command(arguments: Arguments, source: str, chosen: list[int]) -> str:
    """The command line that repeats this comparison."""
    values = {name: arguments.raw(name) for name in (*_SHARED, *_NOISE, "BAND")}
    values["FILTERS"], extent = ",".join(map(str, chosen)), arguments.raw("EXTENT")
    values.update(EXTENT=extent if isinstance(extent, str) else None, REPORT="comparison.html")
    return _command("compare", source, values)


def _command(key: str, source: str, values: Mapping[str, Any]) -> str:
    words = (f"{name}={value}" for name, value in values.items() if value is not None)
    return shlex.join(["qgis_process", "run", f"despeckle:{key}", "--", f"INPUT={source}", *words])
