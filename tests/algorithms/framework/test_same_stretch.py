"""The styles of an input and its result, as Processing applies them on loading."""

import numpy as np
import pytest
from qgis.core import QgsProcessingOutputLayerDefinition, QgsProject, QgsRasterLayer
from support import db, scene, speckle, write


@pytest.fixture
def loaded(run, tmp_path):
    project = QgsProject.instance()

    def filter_and_load(layer, **parameters):
        path = str(tmp_path / f"{project.count()}.tif")
        project.addMapLayer(layer)
        run(
            "boxcar",
            INPUT=layer,
            OUTPUT=QgsProcessingOutputLayerDefinition(path, project),
            **parameters,
        )
        result = project.addMapLayer(QgsRasterLayer(path))
        styler = run.context.layerToLoadOnCompletionDetails(path).postProcessor()
        styler.postProcessLayer(result, run.context, run.log)
        return result

    yield filter_and_load
    project.removeAllMapLayers()


def limits(layer):
    enhancement = layer.renderer().contrastEnhancement()
    return np.array([enhancement.minimumValue(), enhancement.maximumValue()])


def test_input_gets_the_stretch_in_its_own_scale(loaded, tmp_path):
    layer = QgsRasterLayer(write(tmp_path / "in.tif", scene()), "in")
    result = loaded(layer, OUTPUT_SCALE=3)
    assert db(limits(layer)) == pytest.approx(limits(result), abs=1e-3)


def test_even_scene_is_not_overstretched_and_names_stay_apart(loaded, tmp_path):
    layer = QgsRasterLayer(write(tmp_path / "in.tif", db(speckle((100, 100)) / 100)), "sea")
    first, second = loaded(layer), loaded(layer)
    assert limits(first) == pytest.approx([-23, -17], abs=0.3)
    assert [first.name(), second.name()] == ["Boxcar (mean) – sea", "Boxcar (mean) – sea (2)"]


def test_style_follows_its_band_to_a_new_place(loaded, tmp_path):
    layer = QgsRasterLayer(write(tmp_path / "in.tif", np.stack([scene(), scene() / 5])), "in")
    loaded(layer, BANDS=[2])
    assert layer.renderer().usesBands() == [2]
    layer.renderer().contrastEnhancement().setMaximumValue(0.5)
    result = loaded(layer, BANDS=[2])
    assert result.renderer().usesBands() == [1] and limits(result)[1] == 0.5
