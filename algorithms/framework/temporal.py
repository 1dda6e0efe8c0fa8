"""The layers of a series in the project, with a time for each of their bands."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from statistics import median_low
from typing import Any, Optional

import numpy as np
from qgis.core import (
    QgsDataProvider,
    QgsDateTimeRange,
    QgsProject,
    QgsRasterLayer,
    QgsRasterLayerTemporalProperties,
)
from qgis.PyQt.QtCore import QDateTime, Qt, QTimer

from . import styles

# From QGIS 3.38 on.
HAS_TIME_FOR_BANDS = hasattr(QgsRasterLayerTemporalProperties, "setFixedRangePerBand")
# Properties of the layer, saved with the project: the mark by which a later run finds it, and the
# scale and the stretch that it was given.
_SERIES_PROPERTY = "sar_despeckle/series"
_SCALE_PROPERTY = "sar_despeckle/scale"
_STRETCH_PROPERTY = "sar_despeckle/stretch"

# By band number, in order of time: when it was acquired, in UTC. None for an undated band.
Moments = Mapping[int, Optional[datetime]]


@dataclass(frozen=True)
class SeriesLayer:
    source: str
    # Such as "VH". Empty for the only series of unnamed bands.
    title: str
    moments: Moments
    scale: str
    # The values shown as black and as white, on every date.
    limits: np.ndarray

    @property
    def is_view(self) -> bool:
        return self.source.endswith(".vrt")

    def is_shown_by(self, layer: Any) -> bool:
        """Whether an earlier run loaded `layer` for the same series of the same file or folder."""
        if layer.customProperty(_SERIES_PROPERTY) != self.mark:
            return False
        sources = [os.path.normcase(os.path.realpath(s)) for s in (self.source, layer.source())]
        return len({os.path.dirname(each) if self.is_view else each for each in sources}) == 1

    @property
    def mark(self) -> str:
        return f"series {self.title}"


@dataclass(frozen=True)
class SeriesStyle:
    """Turns the one layer that QGIS has loaded into `layers`, with the first on top."""

    layers: Sequence[SeriesLayer]
    name: str

    def __call__(self, loaded: Any) -> None:
        project = QgsProject.instance()
        above = loaded
        for series in self.layers:
            # A model may have moved the file since its step described it.
            source = loaded.source() if series.source == self.layers[0].source else series.source
            earlier = next(filter(series.is_shown_by, project.mapLayers().values()), None)
            if earlier is not None:
                layer = earlier
                layer.setDataSource(source, layer.name(), "gdal", QgsDataProvider.ProviderOptions())
            elif source == loaded.source() and not loaded.customProperty(_SERIES_PROPERTY):
                layer = loaded
            else:
                layer = _added_below(above, source)
            # An earlier layer keeps its name, unless QGIS has just renamed it.
            if earlier is None or earlier is loaded:
                name = f"{series.title}: {self.name}" if series.title else self.name
                layer.setName(styles.unused_name(name, layer))
            layer.setCustomProperty(_SERIES_PROPERTY, series.mark)
            _show_latest(layer, series)
            _set_times(layer, series.moments)
            layer.triggerRepaint()
            above = layer
        if self.layers[0].is_view and not loaded.customProperty(_SERIES_PROPERTY):
            # The user's layer has taken its place. QGIS needs it until the run has ended.
            QTimer.singleShot(0, partial(project.removeMapLayer, loaded.id()))


def _added_below(above: Any, source: str) -> Any:
    project = QgsProject.instance()
    layer = QgsRasterLayer(source, above.name(), "gdal")
    node = project.layerTreeRoot().findLayer(above.id())
    project.addMapLayer(layer, node is None)
    if node is not None:
        group = node.parent()
        group.insertLayer(group.children().index(node) + 1, layer)
    return layer


def _show_latest(layer: Any, series: SeriesLayer) -> None:
    """Choose the band that is seen while the Temporal Controller is off, and stretch the layer.

    A style that the user gave an earlier layer is kept, if the values' scale is still the same.
    """
    latest = list(series.moments)[-1]
    is_same_scale = layer.customProperty(_SCALE_PROPERTY) == series.scale
    is_restyled = layer.customProperty(_STRETCH_PROPERTY) != _stretch_text(layer.renderer())
    if is_same_scale and is_restyled and styles.set_band(layer.renderer(), latest):
        layer.emitStyleChanged()
        return
    styles.stretch(layer, latest, series.limits, series.scale)
    layer.setCustomProperty(_SCALE_PROPERTY, series.scale)
    layer.setCustomProperty(_STRETCH_PROPERTY, _stretch_text(layer.renderer()))


def _stretch_text(renderer: Any) -> str:
    """Rounded, to be the same after the project was saved. Empty for a style that is not grey."""
    is_grey = renderer is not None and renderer.type() == "singlebandgray"
    enhancement = renderer.contrastEnhancement() if is_grey else None
    if enhancement is None:
        return ""
    return f"{enhancement.minimumValue():.4g} to {enhancement.maximumValue():.4g}"


def _set_times(layer: Any, moments: Moments) -> None:
    if not HAS_TIME_FOR_BANDS:
        return
    ranges = {
        band: QgsDateTimeRange(_in_qt(start), _in_qt(end), True, False)
        for band, (start, end) in periods(moments).items()
    }
    properties = layer.temporalProperties()
    properties.setMode(type(properties.mode()).FixedRangePerBand)
    properties.setFixedRangePerBand(ranges)
    properties.setIsActive(bool(ranges))


def periods(moments: Moments) -> dict[int, tuple[datetime, datetime]]:
    """Each dated band is shown until the next, and the last for the usual time between two."""
    starts: dict[int, datetime] = {}
    earliest = datetime.min
    for band, moment in moments.items():
        if moment is not None:
            starts[band] = max(moment, earliest)
            # Passes of two orbits may be known only by their day. Each still gets a turn.
            earliest = starts[band] + timedelta(minutes=1)
    if not starts:
        return {}
    times = list(starts.values())
    gaps = [later - earlier for earlier, later in zip(times, times[1:])]
    last = max(median_low(gaps or [timedelta()]), timedelta(days=1))
    return dict(zip(starts, zip(times, [*times[1:], times[-1] + last])))


def _in_qt(moment: datetime) -> Any:
    return QDateTime.fromString(f"{moment.isoformat(timespec='seconds')}Z", Qt.DateFormat.ISODate)
