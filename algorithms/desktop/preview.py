"""Despeckle this view: the automatic filter on the visible part of the active layer."""

import contextlib
import re
from functools import partial
from pathlib import Path
from typing import Any

import qgis.utils
from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProject,
    QgsRasterLayer,
    QgsReferencedRectangle,
)
from qgis.PyQt.QtCore import QCoreApplication, QThread, QTimer

from ...core.errors import DespeckleError
from ..framework.areas import OutsideRasterError
from ..framework.message_bar import offer, withdraw, withdraw_all
from ..framework.translation import tr
from ..raster.spec import RasterSpec

# The custom property in which a preview's layer holds the id of the layer that it was made from.
_SOURCE = "sar_despeckle/preview_of"
# The name of an I or a Q band, which cannot be filtered without the other.
_PAIR = re.compile(r": (i|q|real|imag|imaginary)([ _]|$)", re.I)


def open_dialog(key: str, parameters: dict[str, Any]) -> None:
    import processing

    processing.execAlgorithmDialog(f"despeckle:{key}", parameters)


class _Log(QgsProcessingFeedback):
    """Collects a run's messages for the message bar."""

    wants_labels = True

    def __init__(self) -> None:
        super().__init__()
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.error_kind: type[DespeckleError] | None = None

    def keep_error(self, error: DespeckleError) -> None:
        self.error_kind = type(error)

    def pushInfo(self, message: str) -> None:
        self.notes.append(message)

    def pushWarning(self, message: str) -> None:
        self.warnings.append(message)

    def reportError(self, message: str, fatalError: bool = False) -> None:
        self.warnings.insert(0, message)


class _PreviewJob:
    """A run, which must be kept until it ends: the task does not own its context and log."""

    def __init__(self, layer: Any) -> None:
        canvas, project = qgis.utils.iface.mapCanvas(), QgsProject.instance()
        self.source_id, self.path = layer.id(), QgsProcessingUtils.generateTempFilename("view.tif")
        self.context, self.log = QgsProcessingContext(), _Log()
        self.context.setProject(project)
        shown = layer.renderer().usesBands() if layer.renderer() else []
        is_part_of_pair = any(_PAIR.search(layer.bandName(band)) for band in shown)
        parameters = {
            "INPUT": layer.id(),
            "BANDS": shown if len(shown) == 1 and not is_part_of_pair else None,
            "EXTENT": QgsReferencedRectangle(
                canvas.extent(), canvas.mapSettings().destinationCrs()
            ),
            "OUTPUT": QgsProcessingOutputLayerDefinition(self.path, project),
        }
        algorithm = QgsApplication.processingRegistry().algorithmById("despeckle:auto")
        self.task = QgsProcessingAlgRunnerTask(algorithm, parameters, self.context, self.log)

    def result(self) -> Any:
        """The output as a layer, styled as Processing would style it."""
        layer = QgsRasterLayer(self.path, "", "gdal")
        styler = self.context.layerToLoadOnCompletionDetails(self.path).postProcessor()
        styler.postProcessLayer(layer, self.context, self.log)
        return layer


class Preview:
    """Keeps at most one preview on the map, directly above the layer that it was made from."""

    def __init__(self) -> None:
        self._jobs: list[_PreviewJob] = []
        self._message: Any = None
        self._layer_id = ""
        QgsProject.instance().layersAdded.connect(self._make_way)

    def start(self) -> None:
        layer = qgis.utils.iface.activeLayer()
        if layer is not None and layer.customProperty(_SOURCE):
            layer = QgsProject.instance().mapLayer(layer.customProperty(_SOURCE))
        if not isinstance(layer, QgsRasterLayer):
            text = tr("Select a radar image in the Layers panel first.")
            self._refuse(text, {tr("Simulate one…"): partial(open_dialog, "simulate", {})})
            return
        self._cancel()
        job = _PreviewJob(layer)
        if job.task.isCanceled():
            # It could not be prepared, and would never report back.
            self._refuse(" ".join(job.log.warnings), {})
            return
        self._jobs.append(job)
        job.task.executed.connect(lambda succeeded, _: self._finish(job, succeeded))
        text = tr("Despeckling this view of “{}”. A closer view takes less time.")
        self._say(text.format(_name_of(layer)), {tr("Cancel"): self._cancel})
        QgsApplication.taskManager().addTask(job.task)

    def flick(self) -> None:
        """Hide the preview, or show it again."""
        for layer in _previews():
            node = QgsProject.instance().layerTreeRoot().findLayer(layer)
            node.setItemVisibilityChecked(not node.itemVisibilityChecked())

    def close(self) -> None:
        QgsProject.instance().layersAdded.disconnect(self._make_way)
        self._cancel()
        while self._jobs:
            QCoreApplication.processEvents()
            QThread.msleep(10)
        withdraw_all()

    def _make_way(self, layers: list[Any]) -> None:
        """Remove the preview when a raster file is loaded, such as any filter's result.

        QGIS puts a new layer just above the selected one. That is beneath the preview, where the
        result would seem to equal it.
        """
        files = (each for each in layers if each.providerType() == "gdal")
        if self._layer_id and any(not each.customProperty(_SOURCE) for each in files):
            # QGIS is still placing the new layers, so its layer tree must not change yet.
            QTimer.singleShot(0, partial(_remove_preview, self._layer_id))
            self._layer_id = ""

    def _cancel(self) -> None:
        withdraw(self._message)
        self._message = None
        for job in list(self._jobs):
            job.log.cancel()

    def _finish(self, job: _PreviewJob, succeeded: bool) -> None:
        self._jobs.remove(job)
        source = QgsProject.instance().mapLayer(job.source_id)
        if job.log.isCanceled() or source is None:
            if not self._jobs:
                self._cancel()
            return
        settings: Any = partial(open_dialog, "auto", {"INPUT": job.source_id})
        if not succeeded:
            error, buttons = " ".join(job.log.warnings[:1]), {tr("Settings…"): settings}
            if job.log.error_kind is OutsideRasterError:
                error = tr("“{}” is not in this view.").format(_name_of(source))
                buttons = {tr("Zoom to it"): partial(_zoom_to, job.source_id)}
            self._refuse(error, buttons)
            return
        layer = job.result()
        _replace_preview(layer, source)
        self._layer_id = layer.id()
        buttons = {tr("Before / after"): self.flick, tr("Whole image…"): settings}
        self._say(" ".join(job.log.warnings or job.log.notes[:1]), buttons, bool(job.log.warnings))
        layer.willBeDeleted.connect(partial(withdraw, self._message))

    def _say(self, text: str, buttons: dict[str, Any], is_warning: bool = False) -> None:
        withdraw(self._message)
        self._message = offer(text, buttons, is_warning)

    def _refuse(self, text: str, buttons: dict[str, Any]) -> None:
        withdraw(self._message)
        self._message = offer(text, buttons, is_warning=True, seconds=20, closes=True)


def _zoom_to(layer_id: str) -> None:
    qgis.utils.iface.setActiveLayer(QgsProject.instance().mapLayer(layer_id))
    qgis.utils.iface.zoomToActiveLayer()


def _name_of(layer: Any) -> str:
    return RasterSpec(layer.source(), layer.name()).name


def _previews() -> list[Any]:
    return [
        each for each in QgsProject.instance().mapLayers().values() if each.customProperty(_SOURCE)
    ]


def _remove_preview(layer_id: str) -> None:
    layer = QgsProject.instance().mapLayer(layer_id)
    if layer is None:
        return
    path = Path(layer.source())
    QgsProject.instance().removeMapLayer(layer_id)
    qgis.utils.iface.mapCanvas().refresh()
    if Path(QgsProcessingUtils.tempFolder()) in path.parents:
        # Windows may still hold the file; QGIS clears the folder when it closes.
        with contextlib.suppress(OSError):
            path.unlink()


def _replace_preview(layer: Any, source: Any) -> None:
    project = QgsProject.instance()
    for old in _previews():
        _remove_preview(old.id())
    layer.setName(tr("Despeckled view – {}").format(_name_of(source)))
    layer.setCustomProperty(_SOURCE, source.id())
    project.addMapLayer(layer, False)
    below = project.layerTreeRoot().findLayer(source)
    group = below.parent() if below else project.layerTreeRoot()
    group.insertLayer(group.children().index(below) if below else 0, layer).setExpanded(False)
    qgis.utils.iface.setActiveLayer(source)
