"""Name and style results, so that they are visible as they land."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from qgis.core import (
    QgsContrastEnhancement,
    QgsPalettedRasterRenderer,
    QgsProcessingLayerPostProcessorInterface,
    QgsRasterMinMaxOrigin,
    QgsSingleBandGrayRenderer,
)
from qgis.PyQt.QtGui import QColor

from ...core.filters import three_class
from ...core.reading.scales import INTENSITY
from .translation import tr

Style = Callable[[Any], None]

_PERCENTILES = (1, 98)
# Shows power about as amplitude looks, which spreads its many dark values.
_INTENSITY_GAMMA = 1.8
_RATIO_RANGE = (0.0, 2.2)
_CLASSES = (
    (three_class.HOMOGENEOUS, "#4477aa", "Homogeneous: averaged"),
    (three_class.HETEROGENEOUS, "#ddcc77", "Textured: Kuan filter"),
    (three_class.STRUCTURE, "#cc3311", "Edge or target: kept"),
)
# QGIS calls a post-processor only if Python still holds it.
_waiting: list[Any] = []


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Style) -> None:
        super().__init__()
        self._style, self.is_done = style, False

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        self._style(layer)
        layer.triggerRepaint()
        self.is_done = True


def present(context: Any, path: str, name: str | None, style: Style) -> None:
    """Name and style the layer at `path`, if QGIS is going to load it."""
    if not context.willLoadLayerOnCompletion(path):
        return
    details = context.layerToLoadOnCompletionDetails(path)
    if name:
        details.name, details.forceName = name, True
    _waiting[:] = [*(each for each in _waiting if not each.is_done), _Styler(style)]
    details.setPostProcessor(_waiting[-1])


def user_renderer(layer: Any) -> Any:
    """A copy of the layer's renderer, unless it is the minimum-to-maximum that QGIS starts with."""
    renderer = layer.renderer()
    if renderer is None or renderer.type() in ("paletted", "singlebandcolordata"):
        return None
    if renderer.type() in ("singlebandgray", "multibandcolor"):
        is_gray = renderer.type() == "singlebandgray"
        enhancement = (
            renderer.contrastEnhancement() if is_gray else renderer.redContrastEnhancement()
        )
        if (
            enhancement is None
            or renderer.minMaxOrigin().limits() == QgsRasterMinMaxOrigin.Limits.MinMax
        ):
            return None
    return renderer.clone()


def like_input(renderer: Any) -> Style:
    def style(layer: Any) -> None:
        copy = renderer.clone()
        # Fixed limits, or QGIS would stretch the result anew.
        copy.setMinMaxOrigin(QgsRasterMinMaxOrigin())
        copy.setAlphaBand(-1)
        layer.setRenderer(copy)

    return style


def percentile_stretch(samples: Sequence[np.ndarray], band: int, scale: Any) -> Style:
    values = np.concatenate(samples)
    values = values[np.isfinite(values)]
    low, high = np.percentile(values, _PERCENTILES) if values.size else (0, 1)
    gamma = _INTENSITY_GAMMA if scale == INTENSITY else 1.0
    return lambda layer: _stretch(layer, band, float(low), float(high), gamma)


def ratio_stretch(layer: Any) -> None:
    _stretch(layer, 1, *_RATIO_RANGE)


def class_colours(layer: Any) -> None:
    classes = [
        QgsPalettedRasterRenderer.Class(value, QColor(colour), tr(label))
        for value, colour, label in _CLASSES
    ]
    layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), 1, classes))


def _stretch(layer: Any, band: int, low: float, high: float, gamma: float = 1.0) -> None:
    provider, algorithms = layer.dataProvider(), QgsContrastEnhancement.ContrastEnhancementAlgorithm
    enhancement = QgsContrastEnhancement(provider.dataType(band))
    enhancement.setContrastEnhancementAlgorithm(algorithms.StretchToMinimumMaximum)
    enhancement.setMinimumValue(low)
    enhancement.setMaximumValue(high)
    renderer = QgsSingleBandGrayRenderer(provider, band)
    renderer.setContrastEnhancement(enhancement)
    layer.setRenderer(renderer)
    layer.brightnessFilter().setGamma(gamma)
