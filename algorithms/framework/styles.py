"""Name and style the layers that QGIS loads when a run ends."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable
from typing import Any

from qgis.core import (
    QgsColorRampShader,
    QgsContrastEnhancement,
    QgsPalettedRasterRenderer,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsRasterMinMaxOrigin,
    QgsRasterShader,
    QgsSingleBandGrayRenderer,
    QgsSingleBandPseudoColorRenderer,
)
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtGui import QColor

from ...core.filters import three_class
from ...core.sentinel1.illumination import LAYOVER, SHADOW
from .translation import tr

Style = Callable[[Any], None]

# A ratio image has a mean of 1. At 4 looks, 98% of pure speckle lies below 2.2.
_RATIO_RANGE = (0.0, 2.2)
_THREE_CLASSES = (
    (three_class.HOMOGENEOUS, "#4477aa", "Homogeneous: averaged"),
    (three_class.HETEROGENEOUS, "#ddcc77", "Textured: Kuan filter"),
    (three_class.STRUCTURE, "#cc3311", "Edge or target: kept"),
)
# QGIS calls a post-processor only if Python still holds it.
_waiting: list[Any] = []
# None is blue, which would be read as water.
_MASK_CLASSES = (
    (0, "transparent", "Seen"),
    (SHADOW, "#762a83", "Shadow"),
    (LAYOVER, "#f1a340", "Layover"),
    (SHADOW + LAYOVER, "#cc3311", "Shadow and layover"),
)
# Light where the ground faces the radar, as in the image. Fixed, so that scenes can be compared.
_ANGLES = ((0, "#ffffe5"), (30, "#addd8e"), (60, "#238443"), (90, "#00281a"))


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Style, name: str | None) -> None:
        super().__init__()
        self.style, self._name, self.is_done = style, name, False

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        if self._name:
            layer.setName(_unused(self._name, layer))
        self.style(layer)
        layer.triggerRepaint()
        self.is_done = True


def _unused(name: str, layer: Any) -> str:
    """`name`, with a number if another layer has it, as after runs on two extents."""
    others = QgsProject.instance().mapLayers().values()
    taken = {each.name() for each in others if each.source() != layer.source()}
    numbered = (f"{name} ({number})" for number in itertools.count(2))
    return next(each for each in itertools.chain([name], numbered) if each not in taken)


def present(context: Any, path: str, name: str | None, style: Style) -> None:
    """Name and style the layer at `path`, if QGIS is going to load it."""
    if not context.willLoadLayerOnCompletion(path):
        return
    details = context.layerToLoadOnCompletionDetails(path)
    if name:
        details.name, details.forceName = name, True
    _waiting[:] = [*(each for each in _waiting if not each.is_done), _Styler(style, name)]
    details.setPostProcessor(_waiting[-1])


def rename(context: Any, path: str, name: str) -> None:
    """Name a layer that QGIS is going to load. It keeps the style that it was given."""
    earlier = context.layerToLoadOnCompletionDetails(path).postProcessor()
    present(context, path, name, getattr(earlier, "style", lambda layer: None))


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
        tone = layer.brightnessFilter()
        is_toned = tone.gamma() != 1 or tone.brightness() or tone.contrast()
        is_min_max = renderer.minMaxOrigin().limits() == QgsRasterMinMaxOrigin.Limits.MinMax
        if enhancement is None or (is_min_max and not is_toned):
            return None
    return renderer.clone()


def ratio_stretch(layer: Any) -> None:
    grey_stretch(layer, 1, *_RATIO_RANGE)


def class_colours(layer: Any) -> None:
    show_classes(layer, _THREE_CLASSES)


def show_classes(layer: Any, entries: Iterable[tuple[int, str, str]]) -> None:
    """Each entry is a value, its colour and its untranslated label."""
    classes = [
        QgsPalettedRasterRenderer.Class(value, QColor(colour), tr(label))
        for value, colour, label in entries
    ]
    layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), 1, classes))


def put_on_top(layer: Any, is_visible: bool = True) -> None:
    """It waits until the run's other layers are loaded, since QGIS loads them in no set order."""
    layer_id = layer.id()

    def move() -> None:
        node = QgsProject.instance().layerTreeRoot().findLayer(layer_id)
        if node is not None:
            node.setItemVisibilityChecked(is_visible)
            group = node.parent()
            group.insertChildNode(0, node.clone())
            group.removeChildNode(node)

    QTimer.singleShot(0, move)


def grey_stretch(layer: Any, band: int, low: float, high: float, gamma: float = 1.0) -> None:
    provider, algorithms = layer.dataProvider(), QgsContrastEnhancement.ContrastEnhancementAlgorithm
    enhancement = QgsContrastEnhancement(provider.dataType(band))
    enhancement.setContrastEnhancementAlgorithm(algorithms.StretchToMinimumMaximum)
    enhancement.setMinimumValue(low)
    enhancement.setMaximumValue(high)
    renderer = QgsSingleBandGrayRenderer(provider, band)
    renderer.setContrastEnhancement(enhancement)
    layer.setRenderer(renderer)
    layer.brightnessFilter().setGamma(gamma)


def mask_colours(layer: Any) -> None:
    show_classes(layer, _MASK_CLASSES)
    put_on_top(layer)


def incidence_colours(layer: Any) -> None:
    low, high = _ANGLES[0][0], _ANGLES[-1][0]
    ramp, shader = QgsColorRampShader(low, high), QgsRasterShader(low, high)
    ramp.setColorRampItemList(
        [QgsColorRampShader.ColorRampItem(at, QColor(colour), f"{at}°") for at, colour in _ANGLES]
    )
    ramp.setSourceColorRamp(ramp.createColorRamp())
    shader.setRasterShaderFunction(ramp)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    layer.setRenderer(renderer)
    # It is opaque, so it starts switched off and leaves the backscatter in view.
    put_on_top(layer, is_visible=False)
