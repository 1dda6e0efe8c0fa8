"""Runs inside the QGIS window for test_gui.py, and writes down what it finds."""

import json
import os
import sys
import time
import traceback

import processing
import pyplugin_installer
import qgis.utils
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from qgis.core import QgsApplication, QgsProject, QgsRasterMinMaxOrigin
from qgis.gui import QgsProcessingToolboxTreeView
from qgis.PyQt.QtCore import QCoreApplication, QTimer

found = {"errors": []}
registry, iface = QgsApplication.processingRegistry(), qgis.utils.iface


def wait(seconds, until=lambda: False):
    end = time.monotonic() + seconds
    while time.monotonic() < end and not until():
        QCoreApplication.processEvents()
        time.sleep(0.01)


def shoot(widget, name):
    wait(0.1)
    widget.grab().save(os.path.join(os.environ["SCREENSHOTS"], f"{name}.png"))


def run_dialog(name, parameters):
    """The layers that pressing Run adds."""
    before = set(QgsProject.instance().mapLayers())
    dialog = processing.createAlgorithmDialog(f"despeckle:{name}", parameters)
    dialog.show()
    dialog.runButton().click()
    wait(60, lambda: set(QgsProject.instance().mapLayers()) - before)
    wait(0.5)
    shoot(dialog, f"{name}-log")
    dialog.close()
    return [layer for key, layer in QgsProject.instance().mapLayers().items() if key not in before]


def stretch(layer):
    enhancement = layer.renderer().contrastEnhancement()
    return [enhancement.minimumValue(), enhancement.maximumValue()]


def look_at_the_toolbox():
    tree = QgsProcessingToolboxTreeView(None, registry)
    tree.setFilterString("despeckle")
    tree.resize(420, 850)
    tree.show()
    shoot(tree, "toolbox")
    model = tree.model()
    tops = (model.index(row, 0) for row in range(model.rowCount()))
    ours = next(index for index in tops if index.data() == "SAR Despeckle")
    found["first"] = model.index(0, 0, model.index(0, 0, ours)).data()
    tree.close()


def open_everything():
    from sar_despeckle.algorithms.models.workflows import open_in_modeler

    found["dialogs"] = found["models"] = 0
    for algorithm in registry.providerById("despeckle").algorithms():
        dialog = processing.createAlgorithmDialog(algorithm.id())
        dialog.resize(950, 680)
        dialog.show()
        shoot(dialog, algorithm.name())
        dialog.close()
        found["dialogs"] += 1
        if algorithm.groupId() == "workflows":
            modeler = open_in_modeler(algorithm)
            modeler.resize(1300, 800)
            shoot(modeler, f"modeler-{algorithm.name()}")
            found["models"] += modeler.model().validate()[0]
            modeler.hide()
    batch = BatchAlgorithmDialog(registry.createAlgorithmById("despeckle:auto"), iface.mainWindow())
    batch.resize(1300, 500)
    batch.show()
    shoot(batch, "batch")
    batch.close()


def use():
    pyplugin_installer.instance().installFromZipFile(os.environ["PLUGIN_ZIP"])
    iface.mainWindow().resize(1400, 950)
    layer = iface.addRasterLayer(os.environ["RASTER"], "flood")
    look_at_the_toolbox()
    (result,) = run_dialog("auto", {})
    found["name"], found["stretch"] = result.name(), stretch(result)
    wait(1)
    shoot(iface.mainWindow(), "map")

    layer.renderer().setMinMaxOrigin(QgsRasterMinMaxOrigin())
    layer.renderer().contrastEnhancement().setMinimumValue(0.01)
    layer.renderer().contrastEnhancement().setMaximumValue(0.2)
    layers = run_dialog("threeclass", {"INPUT": layer, "CLASSES": "TEMPORARY_OUTPUT"})
    for each in layers:
        if each.name().endswith("Classes"):
            found["classes"] = each.renderer().type()
        else:
            found["own_stretch"] = stretch(each)
    open_everything()

    qgis.utils.unloadPlugin("sar_despeckle")
    found["loaded"] = [registry.providerById("despeckle") is not None]
    qgis.utils.loadPlugin("sar_despeckle")
    qgis.utils.startPlugin("sar_despeckle")
    found["loaded"].append(len(run_dialog("lee", {"INPUT": layer})) == 1)


def main():
    sys.excepthook = lambda *error: found["errors"].append(
        "".join(traceback.format_exception(*error))
    )
    try:
        use()
    except Exception:
        found["errors"].append(traceback.format_exc())
    with open(os.environ["FINDINGS"], "w") as file:
        json.dump(found, file)
    os._exit(0)


QTimer.singleShot(500, main)
