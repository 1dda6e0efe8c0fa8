"""Simulated speckle."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ...core.engine.plan import record_text, resolve_scale, scale_record
from ...core.engine.pool import map_tiles
from ...core.feedback import Step
from ...core.options import OutputOptions
from ...core.reading.band import Band, Encoding
from ...core.reading.geometry import Window
from ...core.reading.scales import INTENSITY
from ...core.reading.source import ArraySource
from ...core.simulation import landscape
from ...core.simulation.speckling import Simulation
from ...core.survey.opening import survey_band
from ..framework import definitions
from ..framework.base import Algorithm
from ..framework.filter_algorithm import writing_parameters
from ..framework.run import Run
from ..framework.toolbox import PREPARE
from ..framework.translation import tr
from ..raster.band_info import BandInfo
from ..raster.georeference import Georeference, epsg_wkt
from ..raster.writer import Layout, OutputBand


class SimulateAlgorithm(Algorithm):
    key = "simulate"
    title, section, keywords = "Simulate speckle", PREPARE, "noise,synthetic,test,demo,example"
    summary = (
        "Adds realistic, correlated speckle to a clean raster or to a built-in scene. Use it to "
        "try the plugin, or to test a filter against a known truth."
    )
    limits = (
        "The scene itself is not blurred as a radar would blur it. A raster that names no scale "
        "is taken as amplitude if it holds whole numbers, as dB if negative, else as intensity."
    )

    def declare(self) -> list[Any]:
        label = "Clean image (the built-in scene if not set)"
        clean = definitions.raster("INPUT", label, "A raster with no speckle.", optional=True)
        return [clean, Simulation, definitions.bands(), *writing_parameters("Speckled")]

    def execute(self, run: Run) -> dict[str, Any]:
        simulation, output = run.arguments.settings(Simulation), run.raster_output()
        name, metadata = tr("Built-in scene"), {}
        if run.arguments.raw("INPUT") is None:
            place = Georeference(landscape.GEOTRANSFORM, epsg_wkt(landscape.EPSG))
            bands = [
                (BandInfo(), Band(ArraySource(landscape.builtin_scene()), Encoding(INTENSITY)))
            ]
        else:
            raster = run.raster()
            name, place, metadata = raster.spec.name, raster.georeference, raster.metadata
            bands = [
                (info, survey_band(source, run.reading, run.feedback, is_clean=True).band)
                for info, source in run.bands_of(raster)
            ]
        wanted = run.arguments.settings(OutputOptions).output_scale
        outputs, passes = [], []
        for index, (info, band) in enumerate(bands):
            scale, of_band = resolve_scale(wanted, band), simulation.for_band(index)
            record = {"FILTER": self.key, **of_band.values(), **scale_record(band, scale)}
            run.feedback.info(record_text(record))
            outputs.append(OutputBand(info, record))
            work, step = (
                partial(_speckled, of_band, band, scale),
                Step(run.feedback, index, len(bands)),
            )
            passes.append(map_tiles(work, band.tiles(), run.threads, step))
        layout = Layout(bands[0][1].shape, place, outputs, metadata)
        output.write(layout, passes, run.feedback)
        run.present_image(output, layout, f"{name} – {tr('Speckled')}")
        return {}


def _speckled(simulation: Simulation, band: Band, scale: str, window: Window) -> list[np.ndarray]:
    with np.errstate(all="ignore"):
        return [simulation.speckled(band.read(window), window, scale, band.encoding.gain)]
