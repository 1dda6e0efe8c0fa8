"""Runs inside the QGIS window for test_gui.py, and writes down what it finds."""

import faulthandler
import json
import os
import sys
import time
import traceback
import types

import processing
import pyplugin_installer
import qgis.utils
from processing.core.ProcessingResults import resultsList
from processing.gui.AlgorithmDialog import AlgorithmDialog
from processing.gui.AlgorithmLocatorFilter import AlgorithmLocatorFilter
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from qgis.core import (
    QgsApplication,
    QgsFeedback,
    QgsLocatorContext,
    QgsPointXY,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
)
from qgis.gui import QgsProcessingToolboxTreeView
from qgis.PyQt.QtCore import QCoreApplication, QObject, Qt, QTimer, QUrl, pyqtSlot
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QDialogButtonBox,
    QDockWidget,
    QLineEdit,
    QPushButton,
    QTextEdit,
    QToolButton,
)

found, logs = {"errors": []}, []
registry, iface = QgsApplication.processingRegistry(), qgis.utils.iface


class Catcher(QObject):
    """Stands where the web browser would."""

    def __init__(self):
        super().__init__()
        self.opened = []

    @pyqtSlot(QUrl)
    def open(self, url):
        self.opened.append(url.toLocalFile())


catcher = Catcher()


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
    wait(120, dialog.runButton().isEnabled)
    logs.append(dialog.findChild(QTextEdit, "txtLog").toPlainText())
    shoot(dialog, f"{name}-log")
    dialog.close()
    return [layer for key, layer in QgsProject.instance().mapLayers().items() if key not in before]


def stretch(layer):
    enhancement = layer.renderer().contrastEnhancement()
    return [enhancement.minimumValue(), enhancement.maximumValue()]


def band_names(layer):
    return [layer.bandName(number + 1).split(": ")[-1] for number in range(layer.bandCount())]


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
    from sar_despeckle.algorithms.models.workflows import Workflow, open_in_modeler

    found["labels"], found["models"] = [], []
    for algorithm in registry.providerById("despeckle").algorithms():
        dialog = processing.createAlgorithmDialog(algorithm.id())
        dialog.resize(950, 680)
        dialog.show()
        shoot(dialog, algorithm.name())
        dialog.close()
        found["labels"] += [each.description() for each in algorithm.parameterDefinitions()]
        if isinstance(algorithm, Workflow):
            modeler = open_in_modeler(algorithm)
            modeler.resize(1300, 800)
            shoot(modeler, f"modeler-{algorithm.name()}")
            found["models"].append(modeler.model().validate()[0])
            modeler.hide()
    batch = BatchAlgorithmDialog(registry.createAlgorithmById("despeckle:auto"), iface.mainWindow())
    batch.resize(1300, 500)
    batch.show()
    shoot(batch, "batch")
    batch.close()


def locate(word):
    """The algorithms' titles, best first, as the locator lists them."""
    locator, results = AlgorithmLocatorFilter(), []
    locator.resultFetched.connect(lambda each: results.append((-each.score, each.displayString)))
    locator.fetchResults(word, QgsLocatorContext(), QgsFeedback())
    return [title for _, title in sorted(results)]


def our_menus():
    return [each.menu() for each in iface.rasterMenu().actions() if each.text() == "SAR Despeckle"]


def be_found():
    look_at_the_toolbox()
    (menu,) = our_menus()
    found["menu"] = [each.text() for each in menu.actions() if each.text()]
    shoot(menu, "menu")
    found["located"] = {word: locate(word)[:3] for word in ("speckle", "despeckle", "flood")}
    found["located"].update({w: locate(w) for w in ("speckle filter", "sar filter", "lee filter")})
    found["opened"] = catcher.opened
    QDesktopServices.setUrlHandler("file", catcher.open)
    menu.actions()[-1].trigger()
    dialog = processing.createAlgorithmDialog("despeckle:lee")
    dialog.buttonBox().button(QDialogButtonBox.StandardButton.Help).click()
    QDesktopServices.unsetUrlHandler("file")


def use_the_controls(layer):
    found["stepped"] = {}
    fields = ("lee WINDOW", "auto STRENGTH", "spsr PATCH", "sentinel1 WINDOW", "lee NOISE_FLOOR")
    for key in fields:
        name, field = key.split()
        dialog = processing.createAlgorithmDialog(f"despeckle:{name}")
        wrapper, found["stepped"][key] = dialog.mainWidget().wrappers[field], []
        for _ in range(3):
            value = wrapper.parameterValue()
            found["stepped"][key].append(value if isinstance(value, (int, float)) else None)
            wrapper.wrappedWidget().stepUp()
        dialog.close()

    # The README's picture, docs/dialog.png.
    dialog = processing.createAlgorithmDialog("despeckle:auto", {"INPUT": layer})
    dialog.show()
    wait(0.1)
    dialog.resize(760, 530)
    dialog.runButton().setFocus()
    for each in dialog.findChildren(QLineEdit):
        each.deselect()
    shoot(dialog, "dialog")
    dialog.close()

    dialog = processing.createAlgorithmDialog("despeckle:lee", {"INPUT": layer})
    dialog.show()
    wrappers, found["typed_floors"] = dialog.mainWidget().wrappers, []
    for text in ("0.0003", "0.000031623"):
        box = wrappers["NOISE_FLOOR"].wrappedWidget()
        box.findChild(QLineEdit).setText(text)
        box.interpretText()
        found["typed_floors"].append(dialog.createProcessingParameters()["NOISE_FLOOR"])
    scales = wrappers["SCALE"].wrappedWidget()
    found["scales"] = [scales.itemText(index) for index in range(scales.count())]
    check = dialog.algorithm().checkParameterValues
    found["refusal"] = check({"WINDOW": 8}, QgsProcessingContext())[1]
    dialog.close()
    run_dialog("lee", {"INPUT": os.environ["TINY_RASTER"]})
    found["failed_log"] = logs[-1]


def use_a_dialog_like_qgis_4_2s():
    """Stand in for what 4.2 changes: the class's name and module, and its plain feedback."""

    class AlgorithmWidget(AlgorithmDialog):
        def createFeedback(self):
            feedbacks.append(QgsProcessingFeedback())
            return feedbacks[-1]

    feedbacks, name = [], "processing.gui.algorithm_widget"
    sys.modules[name] = types.SimpleNamespace(AlgorithmWidget=AlgorithmWidget)
    run_dialog("kuan", {"INPUT": os.environ["TINY_RASTER"]})
    del sys.modules[name]
    found["log_in_4_2"] = feedbacks[-1].textLog()


def messages():
    """Ours, newest first. QGIS puts its own above them when a task was slow."""
    return [each for each in iface.messageBar().items() if each.title() == "SAR Despeckle"]


def press(label):
    buttons = (each for item in messages() for each in item.findChildren(QPushButton))
    next(each for each in buttons if each.text() == label).click()


def preview(layer):
    """Press the toolbar's button on a view, and then on another."""
    project, canvas = QgsProject.instance(), iface.mapCanvas()
    (button,) = (
        each for each in iface.pluginToolBar().actions() if each.text() == "Despeckle this view"
    )
    iface.setActiveLayer(layer)
    canvas.setExtent(layer.extent())
    found["previews"] = []
    for zoom in (0.7, 0.5):
        before = set(project.mapLayers())
        canvas.zoomByFactor(zoom)
        button.trigger()
        wait(60, lambda before=before: set(project.mapLayers()) - before)
        (view,) = (each for each in project.mapLayers().values() if each is not layer)
        covers = view.extent().contains(canvas.extent().intersect(layer.extent()))
        found["previews"].append(
            [view.name(), view.height(), covers, stretch(view) == stretch(layer)]
        )
    found["preview_says"] = messages()[0].text()
    found["flicks"] = []
    for name in ("after", "before"):
        wait(0.3)
        wait(20, lambda: not canvas.isDrawing())
        shoot(iface.mainWindow(), f"preview-{name}")
        press("Before / after")
        found["flicks"].append(project.layerTreeRoot().findLayer(view).isVisible())
    press("Undo")
    found["undone"] = stretch(layer)
    button.trigger()
    press("Cancel")
    wait(60, lambda: not QgsApplication.taskManager().countActiveTasks())
    wait(0.1)
    found["cancel_keeps_view"] = view.id() in project.mapLayers()
    (result,) = run_dialog("boxcar", {"INPUT": layer})
    wait(0.1)
    found["with_result"] = [each.name() for each in project.layerTreeRoot().findLayers()]
    project.removeMapLayer(result.id())
    iface.setActiveLayer(layer)
    canvas.setCenter(QgsPointXY(0, 0))
    button.trigger()
    wait(60, lambda: "not in this view" in messages()[0].text())
    press("Zoom to it")
    found["zoomed_back"] = canvas.extent().contains(layer.extent())


def compare_before_and_after(layer):
    (result,) = run_dialog("auto", {})
    found["name"], found["stretch"] = result.name(), stretch(result)
    found["input_stretch"], found["log"] = stretch(layer), logs[-1]
    found["gammas"] = [each.brightnessFilter().gamma() for each in (layer, result)]
    run_dialog("estimatenoise", {"INPUT": result, "REPORT": "TEMPORARY_OUTPUT"})
    found["second_log"] = logs[-1]
    run_dialog("compare", {"INPUT": layer, "FILTERS": [5]})
    found["report"] = resultsList.getResults()[-1].name

    layer.renderer().contrastEnhancement().setMinimumValue(0.01)
    layer.renderer().contrastEnhancement().setMaximumValue(0.2)
    layer.brightnessFilter().setGamma(1.3)
    settings = {"INPUT": layer, "WINDOW": 7, "CLASSES": "TEMPORARY_OUTPUT"}
    classes, result = sorted(run_dialog("threeclass", settings), key=lambda each: each.name())
    found["classes"], found["own_name"] = classes.renderer().type(), result.name()
    found["own_style"] = [*stretch(result), result.brightnessFilter().gamma()]
    iface.setActiveLayer(layer)
    (mask,) = run_dialog("watermask", {"INPUT": layer})
    found["on_top"] = QgsProject.instance().layerTreeRoot().findLayers()[0].name()
    colours = {int(each.value): each.color.getRgb() for each in mask.renderer().classes()}
    found["mask"] = [mask.name(), colours[0], colours[1]]
    wait(1)
    shoot(iface.mainWindow(), "map")


def go_from_zips_to_a_file_for_each_date():
    """The recipe in docs/time-series.md."""
    project, zips = QgsProject.instance(), os.environ["PRODUCTS"].split(os.pathsep)
    folder = os.path.dirname(zips[0])
    project.removeAllMapLayers()
    algorithm = registry.createAlgorithmById("despeckle:sentinel1")
    batch = BatchAlgorithmDialog(algorithm, iface.mainWindow())
    batch.resize(1300, 500)
    batch.show()
    panel = batch.mainWidget()
    panel.addRow(len(zips) - panel.batchRowCount())
    columns = panel.parameter_to_column
    for row, product in enumerate(zips):
        for key, value in {"PRODUCT": product, "FILTER": 1, "CRS": "EPSG:32633"}.items():
            panel.wrappers[row][columns[key]].setParameterValue(value, QgsProcessingContext())
        # The table's first row holds the buttons that fill a column.
        output = panel.tblParameters.cellWidget(row + 1, columns["OUTPUT"])
        output.setValue(os.path.join(folder, f"scene{row + 1}.tif"))
    panel.checkLoadLayersOnCompletion.setChecked(True)
    shoot(batch, "series-batch")
    batch.runButton().click()
    wait(120, batch.runButton().isEnabled)
    shoot(batch, "series-batch-log")
    batch.close()
    scenes = sorted(project.mapLayers().values(), key=lambda layer: layer.source())
    given = {"INPUTS": [layer.id() for layer in scenes], "OUTPUT_FOLDER": f"{folder}/dates"}
    layers = run_dialog("multitemporal", given)
    found["series"] = {"bands": {each.name(): band_names(each) for each in layers}, "log": logs[-1]}
    iface.mapCanvas().zoomToFullExtent()
    wait(0.5)
    shoot(iface.mainWindow(), "series-map")


def map_at(moment):
    """Move the Temporal Controller, and return the mean grey of the map's middle."""
    canvas, controller = iface.mapCanvas(), iface.mapCanvas().temporalController()
    frames = range(controller.totalFrameCount())
    starts = [controller.dateTimeRangeForFrameNumber(each).begin() for each in frames]
    controller.setCurrentFrameNumber([each.toString("yyyy-MM-dd") for each in starts].index(moment))
    wait(0.3)
    wait(20, lambda: not canvas.isDrawing())
    shoot(iface.mainWindow(), f"monitor-{moment}")
    picture = canvas.grab().toImage()
    x, y = picture.width() // 2, picture.height() // 2
    colours = [picture.pixelColor(x + step, y + step) for step in range(-100, 100)]
    is_grey = all(each.red() == each.green() == each.blue() for each in colours)
    return sum(each.red() for each in colours) / len(colours) if is_grey else None


def play_by_dates():
    """Switch the Temporal Controller to animation, with "Source timestamps" as its step."""
    dock = iface.mainWindow().findChild(QDockWidget, "Temporal Controller")
    dock.show()
    dock.findChild(QToolButton, "mNavigationAnimated").click()
    dock.findChild(QToolButton, "mSetRangeButton").click()
    steps = dock.findChild(QComboBox, "mTimeStepsComboBox")
    steps.setCurrentIndex(steps.findText("source timestamps", Qt.MatchFlag.MatchFixedString))


def monitor():
    """All files but the last into a folder, played, and then the last added."""
    project, given = QgsProject.instance(), json.loads(os.environ["MONITORING"])
    found["runs"] = []
    for parameters, days in zip(given["runs"], given["days"]):
        run_dialog("multitemporal", parameters)
        wait(0.2)
        iface.mapCanvas().zoomToFullExtent()
        layers = [node.layer() for node in project.layerTreeRoot().findLayers()]
        run = {"bands": [band_names(each) for each in layers], "log": logs[-1]}
        if hasattr(layers[0].temporalProperties(), "fixedRangePerBand"):
            play_by_dates()
            run["greys"] = [map_at(day) for day in days]
        found["runs"].append(run)
    folder = given["runs"][0]["OUTPUT_FOLDER"]
    project.removeAllMapLayers()
    dragged = iface.addRasterLayer(os.path.join(folder, f"{days[-1]}.tif"), days[-1])
    found["dragged"] = dragged.renderer().type()
    wait(0.5)
    shoot(iface.mainWindow(), "monitor-dragged")


def run_batch(name, inputs, outputs):
    """Fill one row of the batch dialog with these values alone, and return its log."""
    batch = BatchAlgorithmDialog(
        registry.createAlgorithmById(f"despeckle:{name}"), iface.mainWindow()
    )
    panel = batch.mainWidget()
    for key, value in inputs.items():
        wrapper = panel.wrappers[0][panel.parameter_to_column[key]]
        wrapper.setParameterValue(value, QgsProcessingContext())
    for key, path in outputs.items():
        panel.tblParameters.cellWidget(1, panel.parameter_to_column[key]).setValue(path)
    batch.show()
    batch.runButton().click()
    log = batch.findChild(QTextEdit, "txtLog").toPlainText
    wait(30, lambda: "Batch execution completed" in log())
    text = log()
    batch.close()
    return text


def batches_and_terrain():
    rows = json.loads(os.environ["BATCH_ROWS"])
    found["batch_logs"] = {name: run_batch(name, *row) for name, row in rows.items()}
    QgsProject.instance().clear()
    run_dialog("sentinel1", json.loads(os.environ["TERRAIN"]))
    wait(0.1)
    nodes = QgsProject.instance().layerTreeRoot().findLayers()
    found["shown"] = [each.name() for each in nodes if each.isVisible()]
    found["hidden"] = [each.name() for each in nodes if not each.isVisible()]
    iface.mapCanvas().zoomToFullExtent()
    wait(0.5)
    shoot(iface.mainWindow(), "terrain-map")


def first_ten_minutes():
    layer = iface.addRasterLayer(os.environ["RASTER"], "flood")
    be_found()
    use_the_controls(layer)
    use_a_dialog_like_qgis_4_2s()
    preview(layer)
    compare_before_and_after(layer)
    open_everything()

    qgis.utils.unloadPlugin("sar_despeckle")
    found["loaded"] = [registry.providerById("despeckle") is not None, len(our_menus())]
    qgis.utils.loadPlugin("sar_despeckle")
    qgis.utils.startPlugin("sar_despeckle")
    found["loaded"] += [len(run_dialog("lee", {"INPUT": layer})) == 1, len(our_menus())]
    go_from_zips_to_a_file_for_each_date()


def main():
    faulthandler.enable(sys.__stderr__)
    sys.excepthook = lambda *error: found["errors"].append(
        "".join(traceback.format_exception(*error))
    )
    try:
        pyplugin_installer.instance().installFromZipFile(os.environ["PLUGIN_ZIP"])
        iface.mainWindow().resize(1400, 950)
        globals()[os.environ["TRIAL"]]()
    except Exception:
        found["errors"].append(traceback.format_exc())
    with open(os.environ["FINDINGS"], "w") as file:
        json.dump(found, file)
    os._exit(0)


QTimer.singleShot(500, main)
