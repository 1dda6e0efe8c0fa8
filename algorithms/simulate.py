"""Simulated speckle."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ..core import scene
from ..core.band import Band, Encoding
from ..core.feedback import Step
from ..core.options import OutputOptions
from ..core.plan import record_text, resolve_scale, scale_record
from ..core.scales import INTENSITY
from ..core.simulation import Simulation
from ..core.source import ArraySource
from ..core.survey import survey_band
from ..core.tiling import Window, map_tiles
from . import definitions
from .base import Algorithm
from .filtering import writing_parameters
from .raster.band_info import BandInfo
from .raster.georeference import Georeference, epsg_wkt
from .raster.writer import Layout, OutputBand
from .run import Run
from .text import tr
from .toolbox import PREPARE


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
            place = Georeference(scene.GEOTRANSFORM, epsg_wkt(scene.EPSG))
            bands = [(BandInfo(), Band(ArraySource(scene.builtin_scene()), Encoding(INTENSITY)))]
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
