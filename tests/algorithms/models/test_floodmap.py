"""The ready model from a Sentinel-1 download to a water mask."""

import numpy as np
from qgis.core import QgsProcessingOutputLayerDefinition, QgsProject, QgsRasterLayer
from qgis_support import run_cli
from sentinel1_products import Product, zipped
from support import read, speckle


def flooded(folder, polarisations):
    """A third of the co-polar band is water. All of the other band is as dark."""
    product = Product(shape=(150, 210), polarisations=polarisations)
    ground = np.where(np.arange(210) < 70, 4e-3, 0.1)
    for name, level in zip(polarisations, (ground, 4e-3)):
        product.counts[name] = product.observe(level, speckle(product.shape, 4.4))
    return str(zipped(product.write(folder)))


def water_share(path):
    mask = read(path)
    assert set(np.unique(mask)) <= {0, 1, 255}
    return mask[mask < 255].mean()


def outputs(provider):
    """Their names by their labels. QGIS 3.22 and later releases name them differently."""
    definitions = provider.algorithm("floodmap").destinationParameterDefinitions()
    return {each.description(): each.name() for each in definitions}


def test_from_qgis_process(provider, qgis_process, tmp_path):
    files = {name: tmp_path / f"{label}.tif" for label, name in outputs(provider).items()}
    run_cli(qgis_process, "floodmap", PRODUCT=flooded(tmp_path, ("HH", "HV")), **files)
    assert abs(water_share(tmp_path / "Water.tif") - 1 / 3) < 0.01
    margin = np.isnan(read(tmp_path / "Backscatter.tif"))
    assert ((read(tmp_path / "Water.tif") == 255) == margin).all()


def test_water_is_blue_on_transparent(provider, run, tmp_path):
    files = {
        name: QgsProcessingOutputLayerDefinition(f"{tmp_path}/{label}.tif", QgsProject.instance())
        for label, name in outputs(provider).items()
    }
    run("floodmap", PRODUCT=flooded(tmp_path, ("VV", "VH")), THRESHOLD=-5, **files)
    path = f"{tmp_path}/Water.tif"
    assert water_share(path) > 0.99
    layer, details = QgsRasterLayer(path), run.context.layerToLoadOnCompletionDetails(path)
    details.postProcessor().postProcessLayer(layer, run.context, run.log)
    shown = {each.value: each.color for each in layer.renderer().classes() if each.color.alpha()}
    assert list(shown) == [1] and shown[1].blue() > 2 * shown[1].red()
    assert "S1A_TEST" in details.name
