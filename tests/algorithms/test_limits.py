"""Work that could never be finished is refused before it starts."""

import os

import pytest
from osgeo import gdal
from qgis_support import QgsProcessingException, virtual_raster
from support import TRANSFORM, crs, read, scene, write

SCENE = scene((200, 200))


def mosaic(folder, side):
    """A VRT of that side, which holds one small scene."""
    source = write(folder / "scene.tif", SCENE)
    left, size, _, top, _, _ = TRANSFORM
    bounds = left, top - side * size, left + side * size, top
    gdal.BuildVRT(str(folder / "mosaic.vrt"), [source], outputBounds=bounds, outputSRS=crs(32633))
    return str(folder / "mosaic.vrt")


@pytest.mark.parametrize(
    "key", ["auto", "boxcar", "multilook", "simulate", "estimatenoise", "compare", "water"]
)
def test_an_image_beyond_the_limit(key, run, tmp_path):
    with pytest.raises(QgsProcessingException, match=r"10,000,000 × 10,000,000 .* 250 billion"):
        run(key, INPUT=mosaic(tmp_path, 10**7), REPORT=str(tmp_path / "report.html"))
    assert sorted(os.listdir(tmp_path)) == ["mosaic.vrt", "scene.tif"]


def test_a_virtual_raster_beyond_the_limit_is_not_copied(run, tmp_path):
    layer = virtual_raster(write(tmp_path / "scene.tif", SCENE), side=10**6)
    with pytest.raises(QgsProcessingException, match="250 billion"):
        run("boxcar", INPUT=layer)


def test_a_part_of_a_continental_mosaic_is_filtered(run, tmp_path):
    source, tile = (
        mosaic(tmp_path, 400_000),
        '<SrcRect xOff="0" yOff="0" xSize="200" ySize="200" />',
    )
    text = (tmp_path / "mosaic.vrt").read_text()
    stretched = '<DstRect xOff="0" yOff="0" xSize="400000" ySize="400000" />'
    (tmp_path / "mosaic.vrt").write_text(text.replace(tile.replace("Src", "Dst"), stretched))
    left, top = TRANSFORM[0], TRANSFORM[3]
    extent = f"{left},{left + 500},{top - 400},{top} [EPSG:32633]"
    part = read(run("boxcar", INPUT=source, EXTENT=extent, SCALE=1)["OUTPUT"])
    assert part.shape == (40, 50) and part == pytest.approx(SCENE[0, 0])


@pytest.mark.parametrize("apart", [(1e6, 0), (7e5, -7e5)])
def test_dates_that_lie_far_apart(apart, run, tmp_path):
    left, size, _, top, _, _ = TRANSFORM
    far = (left + apart[0], size, 0, top + apart[1], 0, -size)
    dates = [
        write(tmp_path / "here.tif", SCENE),
        write(tmp_path / "there.tif", SCENE, transform=far),
    ]
    with pytest.raises(QgsProcessingException, match="'there' lies far from 'here'"):
        run("multitemporal", INPUTS=dates)
