"""A run's results: where they are written, and how their layers are named and styled."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import OutputError
from ...core.messages import parameter
from ...core.reading.scales import from_intensity
from ...core.survey.band_survey import Survey
from ..raster.outputs import Outputs
from ..raster.writer import Layout, RasterOutput
from . import styles
from .arguments import Arguments
from .naming import result_name
from .styles import ImageStyle

# Every so many values of a survey's sample are plenty for two percentiles.
_SAMPLE_STRIDE = 7


class Results:
    def __init__(self, arguments: Arguments, outputs: Outputs, shown_input: Any = None) -> None:
        """`shown_input` is INPUT's layer. Only the styles use it, later, on the main thread."""
        self._arguments, self.outputs, self._shown_input = arguments, outputs, shown_input
        # The outputs' paths, by parameter name.
        self.paths: dict[str, str] = {}
        self._waiting: list[Callable[[], None]] = []

    def when_published(self, action: Callable[[], None]) -> None:
        """Call `action` once the run has succeeded, and its files have their final names."""
        self._waiting.append(action)

    def published(self) -> None:
        while self._waiting:
            self._waiting.pop(0)()

    def raster_output(self, name: str = "OUTPUT") -> RasterOutput:
        arguments = self._arguments
        path = arguments.algorithm.parameterAsOutputLayer(*arguments.of(name))
        self.paths[name] = path
        # QGIS 4 passes the chosen format apart from the name.
        ask = getattr(arguments.algorithm, "parameterAsOutputRasterFormat", None)
        chosen = ask(*arguments.of(name)) if ask else ""
        return self.raster_at(path, chosen)

    def raster_at(self, path: str, format: str = "") -> RasterOutput:
        options = str(self._arguments.raw("CREATION_OPTIONS") or "")
        return RasterOutput(self.outputs, path, options, format)

    def folder_output(self, name: str) -> str | None:
        """The folder's path; None if the output is unset."""
        arguments = self._arguments
        if arguments.raw(name) is None:
            return None
        path = arguments.algorithm.parameterAsFileOutput(*arguments.of(name))
        if Path(path).is_file():
            text = "{key} '{path}' is a file."
            raise OutputError(text, "choose a folder", key=parameter(name), path=path)
        self.paths[name] = path
        return str(path)

    def optional_raster_output(self, name: str) -> RasterOutput | None:
        return None if self._arguments.raw(name) is None else self.raster_output(name)

    def file_output(self, name: str) -> Path | None:
        """A temporary path that is renamed when the run succeeds; None if the output is unset."""
        arguments = self._arguments
        path = arguments.algorithm.parameterAsFileOutput(*arguments.of(name))
        if not path:
            return None
        self.paths[name] = path
        return self.outputs.stage(path)

    def layer_name(self, subject: str, method: str | None = None) -> str:
        """The method (by default the algorithm's title), its settings, and then `subject`."""
        return result_name(self._arguments, subject, method)

    def present(self, output: RasterOutput, name: str, style: styles.Style) -> None:
        """Name and style the layer once it is loaded. In a model, it keeps the model's name."""
        is_step = self._arguments.model_inputs is not None
        styles.present(
            self._arguments.context, output.destination, None if is_step else name, style
        )

    def present_image(
        self, output: RasterOutput, layout: Layout, name: str, whole: Sequence[Survey] = ()
    ) -> None:
        """Style a radar image to match its input, showing the co-polar band.

        If the output is only a part of the image, `whole` holds the bands' surveys, and the
        stretch is taken from those. Different parts then look alike.
        """
        radar = [i for i, band in enumerate(layout.bands) if band.record.get("SCALE")] or [0]
        names = [band.original.meta.acquisition.polarisation for band in layout.bands]
        shown = next((index for index in radar if names[index] in ("VV", "HH")), radar[0])
        scale = layout.bands[shown].record.get("SCALE")
        if whole and scale:
            values, gain = whole[shown].values[::_SAMPLE_STRIDE], whole[shown].band.encoding.gain
            sample = from_intensity(values, str(scale), gain)
        else:
            sample = np.concatenate(output.samples[shown])
        is_rescaled = any(
            self._arguments.raw(key) is not None for key in ("VALUE_SCALE", "VALUE_OFFSET")
        )
        original = None if is_rescaled else self._shown_input
        self.present(output, name, ImageStyle(layout.bands, shown, sample, original))
