"""Name and style the layers that QGIS loads when a run ends.

An image and its filtered result are shown alike, so that the two can be compared.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import qgis.utils
from qgis.core import (
    QgsColorRampShader,
    QgsContrastEnhancement,
    QgsMapLayerStyle,
    QgsPalettedRasterRenderer,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsRasterMinMaxOrigin,
    QgsRasterShader,
    QgsSingleBandGrayRenderer,
    QgsSingleBandPseudoColorRenderer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtGui import QColor

from ...core.filters import three_class
from ...core.reading.scales import INTENSITY, REAL_SCALES, from_intensity, to_intensity
from ...core.sentinel1.illumination import LAYOVER, SHADOW
from ..raster.writer import OutputBand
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
# The three figures below are judgements of display, and affect no pixel value.
# QGIS's own cumulative cut is 2 to 98%. The lower end is lower here, to keep detail on dark water.
_PERCENTILES = (1, 98)
# A gamma of 2 would show intensity as amplitude, which spreads out its many dark values.
_INTENSITY_GAMMA = 1.8
# The narrowest stretch, as a ratio of intensities (6 dB). A narrower one would magnify the residual
# speckle of a homogeneous scene, such as open sea.
_LEAST_CONTRAST = 4.0
_BAND_SETTERS = ("setInputBand", "setGrayBand", "setBand")


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Style, name: str | None) -> None:
        super().__init__()
        self.style, self._name, self.is_done = style, name, False

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        if self._name:
            layer.setName(unused_name(self._name, layer))
        self.style(layer)
        layer.triggerRepaint()
        self.is_done = True


def unused_name(name: str, layer: Any) -> str:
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


@dataclass(frozen=True)
class ImageStyle:
    """Copies the style that the user gave the input, or else gives both layers one stretch."""

    bands: Sequence[OutputBand]
    # The band to show, from 0, and some of its values.
    shown: int
    sample: np.ndarray
    # The input's layer, if QGIS shows the values that were filtered.
    original: Any = None

    def __call__(self, layer: Any) -> None:
        original = None if self.original is None or sip.isdeleted(self.original) else self.original
        chosen = None if original is None else user_renderer(original)
        if chosen is not None and self._copied(chosen, layer):
            _copy_tone(original, layer)
            return
        values, band = self.sample[np.isfinite(self.sample)], self.bands[self.shown]
        scale, input_scale = (str(band.record.get(key)) for key in ("SCALE", "INPUT_SCALE"))
        limits = limits_of(values, scale)
        stretch(layer, self.shown + 1, limits, scale)
        is_real = scale in REAL_SCALES and input_scale in REAL_SCALES
        if (
            original is not None
            and is_real
            and values.size
            and (chosen is None or _is_default_composite(original.renderer()))
        ):
            if scale != input_scale:
                limits = from_intensity(to_intensity(limits, scale), input_scale)
            _restyle_input(original, band.original.number, limits, input_scale)

    def _copied(self, renderer: Any, layer: Any) -> bool:
        """Give `layer` this renderer of the input, if it has the same bands in the same scale."""
        places = {b.original.number: n for n, b in enumerate(self.bands, 1) if b.keeps_scale}
        # Fixed limits, or QGIS would stretch the result anew.
        renderer.setMinMaxOrigin(QgsRasterMinMaxOrigin())
        renderer.setAlphaBand(-1)
        used = renderer.usesBands()
        has_moved = any(places.get(number) != number for number in used)
        if has_moved and not (used[0] in places and set_band(renderer, places[used[0]])):
            return False
        layer.setRenderer(renderer)
        return True


def set_band(renderer: Any, band: int) -> bool:
    """Have a renderer of one band show another, and return whether it is such a renderer."""
    setters = [getattr(renderer, name) for name in _BAND_SETTERS if hasattr(renderer, name)]
    if not setters or len(renderer.usesBands()) > 1:
        return False
    setters[0](band)
    return True


def limits_of(values: np.ndarray, scale: str) -> np.ndarray:
    """Which values to show as black and as white, from a sample of valid ones."""
    limits = np.percentile(values, _PERCENTILES) if values.size else np.array([0.0, 1.0])
    return _widened(limits, scale) if scale in REAL_SCALES else limits


def gamma_of(scale: str) -> float:
    return _INTENSITY_GAMMA if scale == INTENSITY else 1.0


def _is_default_composite(renderer: Any) -> bool:
    """Whether this is the colour composite that QGIS gives a new layer of several bands."""
    is_cut = renderer.minMaxOrigin().limits() == QgsRasterMinMaxOrigin.Limits.CumulativeCut
    return bool(is_cut and renderer.usesBands() in ([1, 2], [1, 2, 3]))


def _widened(limits: np.ndarray, scale: str) -> np.ndarray:
    """The limits, moved apart about their geometric mean until they span `_LEAST_CONTRAST`."""
    low, high = to_intensity(limits.astype(np.float64), scale)
    if not 0 < low <= high < _LEAST_CONTRAST * low:
        return limits
    return from_intensity(np.sqrt(low * high * _LEAST_CONTRAST ** np.array([-1, 1])), scale)


def stretch(layer: Any, band: int, limits: np.ndarray, scale: str) -> None:
    grey_stretch(layer, band, float(limits[0]), float(limits[1]), gamma_of(scale))


def _copy_tone(source: Any, target: Any) -> None:
    tone, copy = source.brightnessFilter(), target.brightnessFilter()
    copy.setGamma(tone.gamma())
    copy.setBrightness(tone.brightness())
    copy.setContrast(tone.contrast())


def _restyle_input(layer: Any, band: int, limits: np.ndarray, scale: str) -> None:
    """The layer is the user's, so the change is announced and can be taken back."""
    if QgsProject.instance().mapLayer(layer.id()) is None:
        return
    before, layer_id = QgsMapLayerStyle(), layer.id()
    before.readFromLayer(layer)
    stretch(layer, band, limits, scale)
    layer.triggerRepaint()

    def undo() -> None:
        same = QgsProject.instance().mapLayer(layer_id)
        before.writeToLayer(same)
        same.triggerRepaint()

    if qgis.utils.iface is not None:
        # Imported here, since qgis.gui is slow to load and qgis_process does not need it.
        from .message_bar import offer, withdraw

        text = tr("“{}” now has the result's stretch, so that you can compare them.")
        message = offer(text.format(layer.name()), {tr("Undo"): undo}, seconds=10, closes=True)
        layer.willBeDeleted.connect(partial(withdraw, message))
