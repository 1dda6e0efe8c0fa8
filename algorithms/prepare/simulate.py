"""Simulated speckle."""

from functools import partial
from typing import Any

import numpy as np

from ...core.engine.plan import Plan, record_text, resolve_scale, scale_record
from ...core.engine.pool import map_tiles
from ...core.feedback import Step
from ...core.options import OutputOptions
from ...core.reading.band import Band, Encoding
from ...core.reading.geometry import Window
from ...core.reading.labels import kind_named
from ...core.reading.scales import INTENSITY
from ...core.reading.source import ArraySource
from ...core.simulation import landscape
from ...core.simulation.speckling import Simulation
from ...core.survey.roles import Role
from ...core.survey.scene_noise import GivenNoise
from ...core.survey.stack_band import StackBand
from ..framework import definitions
from ..framework.base import Algorithm, Run
from ..framework.filter_algorithm import writing_parameters
from ..framework.toolbox import PREPARE
from ..framework.translation import tr
from ..raster.band_info import BandInfo
from ..raster.georeference import Georeference, epsg_wkt
from ..raster.writer import Layout, OutputBand

# An unnamed band is taken for incidence angles if it stays within the range of spaceborne radars,
# and its second differences are smaller than any image's texture. Both are in degrees.
_ANGLES, _MOST_BEND = (10, 70), 0.02


class SimulateAlgorithm(Algorithm):
    key = "simulate"
    title, section = "Simulate a speckled image", PREPARE
    keywords = "noise,synthetic,test,demo,example"
    summary = (
        "Adds realistic, correlated speckle to a clean raster or to a built-in scene. Use it to "
        "try the plugin, or to test a filter against a known truth."
    )
    limits = (
        "The scene itself is not blurred as a radar would blur it. A raster that names no scale "
        "is taken as amplitude if it holds whole numbers, as dB if negative, else as intensity."
    )

    def declare(self) -> list[Any]:
        help = "A raster with no speckle. If not set, the built-in scene."
        clean = definitions.raster("INPUT", "Clean image", help, optional=True)
        return [clean, Simulation, definitions.bands(), *writing_parameters("Speckled")]

    def execute(self, run: Run) -> dict[str, Any]:
        simulation, output = run.arguments.settings(Simulation), run.results.raster_output()
        name, metadata = tr("Built-in scene"), {}
        kept: set[int] = set()
        if run.arguments.raw("INPUT") is None:
            place = Georeference(landscape.GEOTRANSFORM, epsg_wkt(landscape.EPSG))
            bands = [
                (BandInfo(), Band(ArraySource(landscape.builtin_scene()), Encoding(INTENSITY)))
            ]
        else:
            raster = run.inputs.raster()
            name, place, metadata = raster.spec.name, raster.georeference, raster.metadata
            chosen = run.inputs.bands_of(raster)
            stack = run.inputs.survey(
                chosen, given=GivenNoise(), is_clean=True, expects_speckle=False
            )
            bands = [(info, each.band) for (info, _), each in zip(chosen, stack)]
            kept = {each.place for each in stack if _is_not_backscatter(each)}
        wanted = run.arguments.settings(OutputOptions).output_scale
        outputs, passes = [], []
        for index, (info, band) in enumerate(bands):
            step = Step(run.feedback, index, len(bands), f"{info.label}: ")
            if index in kept and len(kept) < len(bands):
                step.info("This is not backscatter (an angle or a mask): its values are kept.")
                outputs.append(OutputBand(info, {"FILTER": "none"}))
                passes.append(Plan([band], None, [None]).run(run.threads, step))
                continue
            scale, of_band = resolve_scale(wanted, band), simulation.for_band(index)
            record = {"FILTER": self.key, **of_band.values(), **scale_record(band, scale)}
            step.debug(record_text(record))
            outputs.append(OutputBand(info, record))
            work = partial(_speckled, of_band, band, scale)
            passes.append(map_tiles(work, band.tiles(), run.threads, step))
        layout = Layout(bands[0][1].shape, place, outputs, metadata)
        output.write(layout, passes, run.feedback)
        run.results.present_image(output, layout, run.results.layer_name(name, tr("Speckled")))
        return {}


def _is_not_backscatter(surveyed: StackBand) -> bool:
    """Whether the band is named as something else, or looks like a ramp of incidence angles."""
    if surveyed.role is Role.ANCILLARY or kind_named(surveyed.meta.own_labels):
        return True
    parts = [surveyed.band.unchanged(window) for window in surveyed.summary.drawn[::8]]
    values = np.concatenate([np.empty(0), *(part[part > 0] for part in parts)])
    if not values.size or not _ANGLES[0] < values.min() < values.max() < _ANGLES[1]:
        return False
    bends = [
        np.abs(np.diff(np.where(part > 0, part, np.nan), 2, axis))
        for part in parts
        for axis in (0, 1)
    ]
    return not any((bend > _MOST_BEND).any() for bend in bends)


def _speckled(simulation: Simulation, band: Band, scale: str, window: Window) -> list[np.ndarray]:
    with np.errstate(all="ignore"):
        return [simulation.speckled(band.read(window), window, scale, band.encoding.gain)]
