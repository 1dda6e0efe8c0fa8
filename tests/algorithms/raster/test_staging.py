"""Outputs while other runs come and go, and in their hundreds."""

import os
import shutil
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from sar_despeckle.algorithms.raster.outputs import Outputs
from sar_despeckle.core.errors import OutputError


def test_two_runs_to_one_name_leave_the_result_of_the_last_to_finish(tmp_path):
    path = tmp_path / "out.tif"
    with Outputs() as slow:
        staged = slow.stage(str(path))
        staged.write_text("slow")
        with Outputs() as quick:
            other = quick.stage(str(path))
            other.write_text("quick")
            other.with_name("out.tif.aux.xml").write_text("of the quick one")
        assert path.read_text() == "quick"
    assert path.read_text() == "slow" and os.listdir(tmp_path) == ["out.tif"]


def test_runs_that_race_for_one_name_all_succeed(tmp_path):
    def write(number):
        with Outputs() as files:
            staged = files.stage(str(tmp_path / "out.tif"))
            staged.write_text(f"{number:03}" * 1000)
            staged.with_name("out.tif.aux.xml").write_text(f"{number:03}")

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, range(100)))
    assert sorted(os.listdir(tmp_path)) == ["out.tif", "out.tif.aux.xml"]
    assert (tmp_path / "out.tif").read_text() == (tmp_path / "out.tif.aux.xml").read_text() * 1000


@pytest.mark.parametrize("name", [".part-0a1b2c3d-0", ".part-0a1b2c3d4e5f", ".a.tif.partial-x1_y"])
@pytest.mark.parametrize("days", [1, 8])
def test_folder_without_a_lock_is_cleared_once_it_is_old(name, days, tmp_path):
    for folder in (name, ".part-of-my-thesis"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "a.tif").touch()
        os.utime(tmp_path / folder / "a.tif", (time.time() - days * 86_400,) * 2)
        os.utime(tmp_path / folder, (0, 0))
    with Outputs() as files:
        files.stage(str(tmp_path / "out.tif")).touch()
    assert (tmp_path / name).exists() == (days == 1)
    assert (tmp_path / ".part-of-my-thesis/a.tif").exists()


def test_hidden_folder_that_is_removed_meanwhile_is_a_plain_error(tmp_path):
    with pytest.raises(OutputError, match=r"removed by another.*Run again"), Outputs() as files:
        staged = files.stage(str(tmp_path / "out.tif"))
        shutil.rmtree(staged.parent)
        staged.write_text("result")


def test_output_that_was_not_written_is_an_error_and_replaces_nothing(tmp_path):
    (tmp_path / "a.tif").write_text("earlier")
    with pytest.raises(OutputError, match=r"'b\.tif' was asked for.*a-new"), Outputs() as files:
        files.stage(str(tmp_path / "a.tif")).write_text("finished")
        files.stage(str(tmp_path / "b.tif"))
    assert (tmp_path / "a.tif").read_text() == "earlier"


def rerun(folder, count):
    """Replace `count` results with world files, which lie among as many inputs."""
    folder.mkdir()
    for number in range(count):
        for name in ("in{}.tif", "out{}.tif", "out{}.tfw", "out{}.tif.aux.xml"):
            (folder / name.format(number)).touch()
    with Outputs() as files:
        for number in range(count):
            files.protect([str(folder / f"in{number}.tif")])
            files.stage(str(folder / f"out{number}.tif")).write_text("new")
    assert len(os.listdir(folder)) == 2 * count


def test_work_on_the_disk_grows_in_proportion_and_few_files_stay_open(tmp_path, monkeypatch):
    resource = pytest.importorskip("resource")
    stat, listdir, looks = os.stat, os.listdir, []

    def counted_stat(*arguments, **keywords):
        looks[-1] += 1
        return stat(*arguments, **keywords)

    def counted_listdir(folder):
        names = listdir(folder)
        looks[-1] += len(names)
        return names

    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (len(os.listdir("/dev/fd")) + 64, limits[1]))
    try:
        with monkeypatch.context() as patch:
            patch.setattr(os, "stat", counted_stat)
            patch.setattr(os, "listdir", counted_listdir)
            for count in (15, 150):
                looks.append(0)
                rerun(tmp_path / str(count), count)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert 9 < looks[1] / looks[0] < 11
