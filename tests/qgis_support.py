"""Ways to run algorithms in real QGIS."""

import json
import subprocess

from qgis.core import (
    QgsApplication,
    QgsFeature,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProject,
    QgsRasterDataProvider,
    QgsRasterLayer,
    QgsVectorLayer,
)


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.notes, self.warnings, self.errors, self.details = [], [], [], []

    def pushInfo(self, message):
        self.notes.append(message)

    def pushDebugInfo(self, message):
        self.details.append(message)

    def pushWarning(self, message):
        self.warnings.append(message)

    def reportError(self, message, fatal=False):
        self.errors.append(message)


class Runner:
    """Like a model, it skips `checkParameterValues`."""

    def __init__(self, folder):
        self._folder, self._count = folder, 0

    def __call__(self, algorithm, log=None, **parameters):
        if isinstance(algorithm, str):
            algorithm = QgsApplication.processingRegistry().createAlgorithmById(
                f"despeckle:{algorithm}"
            )
        self._count += 1
        if algorithm.parameterDefinition("OUTPUT"):
            parameters.setdefault("OUTPUT", str(self._folder / f"result{self._count}.tif"))
        self.context, self.log = QgsProcessingContext(), log or Log()
        self.context.setProject(QgsProject.instance())
        results, succeeded = algorithm.run(parameters, self.context, self.log)
        if not succeeded:
            message = " ".join(self.log.errors)
            assert "Traceback" not in message, message
            raise QgsProcessingException(message)
        return results

    @property
    def said(self):
        return " ".join(self.log.notes + self.log.warnings + self.log.details)


def command(launcher, algorithm, *flags, **parameters):
    name = algorithm if str(algorithm).endswith(".model3") else f"despeckle:{algorithm}"
    return [*launcher, *flags, "run", str(name), "--", *(f"{k}={v}" for k, v in parameters.items())]


def run_cli(launcher, algorithm, **parameters):
    line = command(launcher, algorithm, "--json", **parameters)
    done = subprocess.run(line, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout)["results"]


def polygons(crs, *outlines):
    layer = QgsVectorLayer(f"Polygon?crs={crs}", "area", "memory")
    for outline in outlines:
        feature = QgsFeature()
        points = ", ".join(f"{x} {y}" for x, y in [*outline, outline[0]])
        feature.setGeometry(QgsGeometry.fromWkt(f"POLYGON(({points}))"))
        layer.dataProvider().addFeatures([feature])
    return layer


def virtual_raster(source, formula='"a@1"', provider="gdal", side=None):
    """A layer that QGIS computes from another as it is read."""
    base = QgsRasterLayer(source, "a", provider)
    virtual = QgsRasterDataProvider.VirtualRasterParameters()
    virtual.crs, virtual.extent, virtual.formula = base.crs(), base.extent(), formula
    virtual.width, virtual.height = side or base.width(), side or base.height()
    entry = QgsRasterDataProvider.VirtualRasterInputLayers()
    entry.name, entry.uri, entry.provider = "a", source, provider
    virtual.rInputLayers = [entry]
    uri = QgsRasterDataProvider.encodeVirtualRasterProviderUri(virtual)
    return QgsRasterLayer(uri, "computed", "virtualraster")


def load_results(context):
    """Add a run's layers to the project as a dialog does, and return all its layers, top first."""
    project = QgsProject.instance()
    for source, details in context.layersToLoadOnCompletion().items():
        layer = QgsProcessingUtils.mapLayerFromString(source, context)
        details.setOutputLayerName(layer)
        if context.temporaryLayerStore().takeMapLayer(layer):
            project.addMapLayer(layer)
        if details.postProcessor():
            details.postProcessor().postProcessLayer(layer, context, QgsProcessingFeedback())
    QgsApplication.processEvents()
    return [node.layer() for node in project.layerTreeRoot().findLayers()]


def to_load(path):
    """A destination whose layer QGIS would add to the map."""
    return QgsProcessingOutputLayerDefinition(str(path), QgsProject.instance())
