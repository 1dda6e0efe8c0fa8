"""Outputs that cannot be put in place, as is common on Windows, and the causes given."""

import errno
import gc
import os
import stat
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from osgeo import gdal
from qgis.core import QgsProcessingException
from qgis_support import Log
from support import TRANSFORM, read, scene, write

from sar_despeckle import core
from sar_despeckle.algorithms.raster import outputs
from sar_despeckle.algorithms.raster.georeference import Georeference
from sar_despeckle.algorithms.raster.write_errors import unwritable
from sar_despeckle.algorithms.raster.writer import Layout, OutputBand, RasterOutput
from sar_despeckle.core.errors import OutputError
from sar_despeckle.core.feedback import Feedback
from sar_despeckle.core.reading.geometry import Window

SCENE = scene((96, 96))
LAYOUT = Layout(SCENE.shape, Georeference(TRANSFORM), [OutputBand()])
TILES = [(Window.whole(SCENE.shape), [SCENE])]


@pytest.fixture
def source(tmp_path):
    return write(tmp_path / "in.tif", SCENE)


@pytest.fixture
def earlier(tmp_path):
    (tmp_path / "results").mkdir()
    (tmp_path / "results/out.tif").write_text("earlier")
    return tmp_path / "results/out.tif"


@pytest.fixture
def held(monkeypatch):
    """Windows' rule, for the paths put in this set: an open file cannot be moved or removed."""
    paths = set()

    def guarded(action):
        def call(*arguments, **keywords):
            if paths & set(map(Path, arguments)):
                error = PermissionError(errno.EACCES, "It is being used by another process")
                error.winerror = 32
                raise error
            return action(*arguments, **keywords)

        return call

    for name in ("rename", "replace", "unlink"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    monkeypatch.setattr(outputs, "_PAUSES", (0,))
    return paths


class During(Log):
    def __init__(self, action):
        super().__init__()
        self.progressChanged.connect(lambda _: action())


@pytest.mark.parametrize("name", ["out.tif", "out.tif.ovr"])
def test_open_file_is_found_before_the_work(name, held, run, source, earlier):
    earlier.with_name(name).write_text("earlier")
    held.add(earlier.with_name(name))
    with pytest.raises(QgsProcessingException, match=f"'{name}' cannot.*Remove its layer"):
        run("lee", INPUT=source, OUTPUT=str(earlier))
    assert not run.log.progress() and "looks" not in run.said
    assert set(os.listdir(earlier.parent)) == {"out.tif", name}


def test_file_opened_during_the_work_costs_no_result(held, run, source, earlier):
    classes = earlier.with_name("classes.tif")
    for count in ("", "2"):
        held.clear()
        with pytest.raises(QgsProcessingException, match=rf"kept as '.*out-new{count}\.tif'"):
            run(
                "threeclass",
                During(lambda: held.add(earlier)),
                INPUT=source,
                OUTPUT=str(earlier),
                CLASSES=str(classes),
                CREATION_OPTIONS="TFW=YES",
            )
    assert earlier.read_text() == "earlier"
    assert_array_equal(read(earlier.with_name("out-new.tif")), core.threeclass(SCENE))
    stems = [f"{name}-new{count}" for name in ("out", "classes") for count in ("", "2")]
    kept = {stem + suffix for stem in stems for suffix in (".tif", ".tfw")}
    assert set(os.listdir(earlier.parent)) == {"out.tif", *kept}


def test_result_that_cannot_be_moved_at_all_outlives_the_next_run(held, run, source, earlier):
    with pytest.raises(OutputError, match="kept as") as failure, outputs.Outputs() as files:
        staged = files.stage(str(earlier))
        staged.write_text("finished")
        held.add(staged)
    assert str(staged) in str(failure.value)
    held.clear()
    run("boxcar", INPUT=source, OUTPUT=str(earlier))
    assert staged.read_text() == "finished"


def test_file_held_for_a_moment_is_waited_for(held, earlier, monkeypatch):
    monkeypatch.setattr(outputs.time, "sleep", lambda _: held.clear())
    with outputs.Outputs() as files:
        files.stage(str(earlier)).write_text("finished")
        held.add(earlier)
    assert earlier.read_text() == "finished"


def test_result_survives_a_report_that_cannot_be_written(earlier):
    with pytest.raises(OutputError, match=r"a\.html.*kept as"), outputs.Outputs() as files:
        report = files.stage(str(earlier.with_name("a.html")))
        RasterOutput(files, str(earlier)).write(LAYOUT, [TILES], Feedback())
        report.mkdir()
        outputs.write_text(report, "text")
    assert sorted(os.listdir(earlier.parent)) == ["out-new.tif", "out.tif"]


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_process_outlives_a_failed_write(earlier):
    """With GDAL's exceptions on, as in QGIS 3.40. Python ignores the limit's signal."""
    resource = pytest.importorskip("resource")
    large, limits = np.tile(SCENE, (8, 8)), resource.getrlimit(resource.RLIMIT_FSIZE)
    layout = Layout(large.shape, Georeference(), [OutputBand()])
    tiles, were_on = [(Window.whole(large.shape), [large])], gdal.GetUseExceptions()
    gdal.UseExceptions()
    resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, limits[1]))
    try:
        with pytest.raises(OutputError, match="limits a file's size"), outputs.Outputs() as files:
            RasterOutput(files, str(earlier)).write(layout, [tiles], Feedback())
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        if not were_on:
            gdal.DontUseExceptions()
    gc.collect()
    assert os.listdir(earlier.parent) == ["out.tif"]


def test_staging_is_short_and_takes_the_folders_permissions(tmp_path):
    path = tmp_path / f"{'S1A_' * 30}.tif"
    (tmp_path / "plain").mkdir()
    with outputs.Outputs() as files:
        staged = files.stage(str(path))
        staged.touch()
        assert len(str(staged)) - len(str(path)) < 20
        modes = {stat.S_IMODE(each.stat().st_mode) for each in (staged.parent, tmp_path / "plain")}
        assert len(modes) == 1


def test_name_that_is_too_long(run, source, tmp_path):
    with pytest.raises(QgsProcessingException, match="shorter name"):
        run("lee", INPUT=source, OUTPUT=str(tmp_path / f"{'a' * 300}.tif"))
    assert os.listdir(tmp_path) == ["in.tif"]


@pytest.mark.skipif(os.name != "posix", reason="only POSIX has such folders")
def test_another_users_file_in_a_shared_folder(earlier, monkeypatch):
    earlier.parent.chmod(0o1777)
    monkeypatch.setattr(os, "geteuid", lambda: earlier.stat().st_uid + 1)
    with pytest.raises(OutputError, match="another user"), outputs.Outputs() as files:
        files.stage(str(earlier))


def test_failure_of_the_work_is_not_blamed_on_the_disk(earlier):
    def tiles():
        yield from TILES
        raise RuntimeError("can't start new thread")

    with pytest.raises(RuntimeError, match="new thread"), outputs.Outputs() as files:
        RasterOutput(files, str(earlier)).write(LAYOUT, [tiles()], Feedback())
    assert os.listdir(earlier.parent) == ["out.tif"]


@pytest.mark.parametrize(
    ("cause", "remedy"),
    [
        (f"_tiffWriteProc:{os.strerror(errno.ENOSPC)}", "disk is full"),
        (OSError(errno.ENOSPC, "Plus de place"), "disk is full"),
        (OSError(errno.EROFS, "Read-only"), "may write"),
        ("TIFFAppendToStrip:Maximum TIFF file size exceeded", "BIGTIFF=YES"),
        ("Input/output error", "Check the path and the disk"),
    ],
)
def test_remedy_fits_the_cause(cause, remedy):
    message = str(unwritable(Path("out.tif"), cause))
    assert remedy in message and ("full" in message) == ("full" in remedy)


def test_format_chosen_in_qgis_4(tmp_path):
    with outputs.Outputs() as files:
        RasterOutput(files, str(tmp_path / "a.tif"), "", "COG").write(LAYOUT, [TILES], Feedback())
    dataset = gdal.Open(str(tmp_path / "a.tif"))
    assert dataset.GetMetadataItem("LAYOUT", "IMAGE_STRUCTURE") == "COG"
    assert np.array_equal(dataset.ReadAsArray(), SCENE)
