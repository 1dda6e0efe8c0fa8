"""A run's output files, which appear whole and together, or not at all.

Sidecars are the files that GDAL reads along with a raster, because of their names.
"""

from __future__ import annotations

import contextlib
import errno
import itertools
import os
import shutil
import stat
import time
import uuid
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path

from ...core.errors import OutputError
from .redaction import redacted
from .write_errors import unwritable

RASTER_EXTENSIONS = ("tif", "tiff")
# How the name of a staging folder begins.
_STAGING = ".part-"
# Marks a staging folder that holds a finished result, which no later run may clear away.
_FINISHED = ".finished"
# Virus scanners and indexers on Windows hold a new file for a moment. Seconds to wait before each
# new try: one second in all.
_PAUSES = (0.05, 0.2, 0.75)
# Endings that follow the whole file name, so these files can only be this raster's.
_APPENDED = (".aux.xml", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr", ".msk.aux.xml", ".aux")
# Endings that replace the extension, so that scene.tif shares them with scene.tiff and scene.png.
_GEOREFERENCING = (".tfw", ".tifw", ".tiffw", ".wld", ".tab", ".rpb", ".rpc", "_rpc.txt")
_OTHER_SHARED = (".aux", ".rrd", ".prj", ".hdr", ".imd")
# GDAL may have written these with an earlier result. The others may belong to another program.
_WRITTEN_WITH_RESULTS = (".tfw", ".tifw", ".rpb", "_rpc.txt")
_NO_RASTER = (*_GEOREFERENCING, *_OTHER_SHARED, ".qml", ".qmd", ".html", ".json", ".txt", ".xml")


class Outputs:
    """Each file is made in a hidden folder beside its place, and moved there on success."""

    def __init__(self) -> None:
        self._inputs: list[Path] = []
        self._staged: dict[Path, Path] = {}
        self._finished: dict[Path, Path] = {}

    def __enter__(self) -> Outputs:
        return self

    def __exit__(self, error_type: type | None, error: object, traceback: object) -> None:
        try:
            if error is None:
                self._finished = dict(self._staged)
                self._publish_all()
            elif isinstance(error, OutputError):
                raise error
        except OutputError as failure:
            waiting = [(file, path) for path, file in self._finished.items() if file.exists()]
            if waiting:
                kept = " and ".join(f"'{_keep_aside(*each)}'" for each in waiting)
                text = "{failure} The finished result is kept as {kept}."
                raise OutputError(text, failure=failure.message, kept=kept) from None
            raise
        finally:
            for staged in self._staged.values():
                _clear_away(staged.parent)

    def protect(self, inputs: Iterable[str]) -> None:
        """These files, and the sidecars that go by their names, are never replaced or removed."""
        self._inputs += map(Path, inputs)
        for path in self._staged:
            self.refuse_input(path)

    def stage(self, destination: str) -> Path:
        """Check that `destination` can be written, and return where to write it for now."""
        if destination.startswith("/vsi"):
            shown = redacted(destination)
            raise OutputError(f"'{shown}' is not a file on disk. Choose a local folder.")
        path = Path(os.path.realpath(destination))
        self.refuse_input(path)
        if path in self._staged:
            raise OutputError(f"Two outputs are named '{path}'. Give each its own file.")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._require_replaceable(path)
            staged = self._staged[path] = _staging_folder(path) / path.name
            # A name that the file system refuses is found out now.
            staged.touch()
            staged.unlink()
        except OSError as error:
            raise unwritable(self._staged.get(path, path), error) from None
        return staged

    def drop_unwritten(self) -> None:
        """Forget the outputs that were staged and then not made, as by a model's skipped step."""
        for path in [path for path, staged in self._staged.items() if not staged.exists()]:
            _clear_away(self._staged.pop(path).parent)

    def mark_finished(self, file: Path, path: Path) -> None:
        """If anything cannot be written from now on, `file` is kept beside `path`."""
        self._finished[path] = file

    def refuse_input(self, path: Path) -> None:
        if self._is_input(path):
            raise OutputError(
                f"The output '{path}' is one of the inputs or belongs to one, and would be lost. "
                "Choose another name."
            )

    def inherited(self, path: Path) -> list[Path]:
        """World and RPC files that will stay beside the new raster, and that GDAL will apply."""
        stale, beside = self._stale(path), _existing(path.parent, path.stem, _GEOREFERENCING)
        return [each for each in beside if each not in stale]

    def _is_input(self, path: Path) -> bool:
        if not os.path.exists(path):
            return False
        for source in self._inputs:
            shares_stem = path.name.lower().startswith(source.stem.lower())
            for file in [source, *(all_sidecars(source) if shares_stem else [])]:
                with contextlib.suppress(OSError, ValueError):
                    if path.samefile(file):
                        return True
        return False

    def _stale(self, path: Path) -> list[Path]:
        """Statistics, overviews and masks of an earlier file would be applied to the new one."""
        if path.suffix[1:].lower() not in RASTER_EXTENSIONS:
            return []
        return [each for each in stale_sidecars(path) if not self._is_input(each)]

    def _require_replaceable(self, path: Path) -> None:
        current = path
        try:
            if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
                raise OutputError(f"'{path}' is read-only or not a file. Choose another name.")
            for current in filter(Path.exists, [path, *self._stale(path)]):
                _require_movable(current)
        except OSError as error:
            raise unwritable(current, error) from None

    def _publish_all(self) -> None:
        for path in self._staged:
            self._require_replaceable(path)
        for path, staged in self._staged.items():
            self._publish(staged, path)

    def _publish(self, staged: Path, path: Path) -> None:
        current = path
        try:
            stale = self._stale(path)
            _with_retries(os.replace, staged, path)
            for current in stale:
                _with_retries(os.unlink, current)
            for sidecar in staged.parent.iterdir():
                current = path.with_name(sidecar.name)
                self.refuse_input(current)
                _with_retries(os.replace, sidecar, current)
        except OSError as error:
            failure = unwritable(current, error)
            if current != path:
                text = "'{name}' is written, but what lies beside it is out of date. {failure}"
                raise OutputError(text, name=path.name, failure=failure.message) from None
            raise failure from None


def require_geotiff(destination: str) -> None:
    if Path(destination).suffix[1:].lower() not in RASTER_EXTENSIONS:
        raise OutputError(
            f"'{Path(destination).name}' is not a GeoTIFF, which the result needs for its "
            "floats and its record. End the name in .tif, or in .cog.tif for a COG."
        )


def final_place(staged: Path) -> Path:
    """Where a staged file will end up. A step of a model stages within the model's own folder."""
    while staged.parent.name.startswith(_STAGING):
        staged = staged.parent.with_name(staged.name)
    return staged


def _keep_aside(finished: Path, path: Path) -> Path:
    """Save a staged result that cannot become `path`, and return where it now is."""
    try:
        names = [name.lower() for name in os.listdir(path.parent)]
        stems = (f"{path.stem}-new{count if count > 1 else ''}" for count in itertools.count(1))
        stem = next(s for s in stems if not any(n.startswith(f"{s.lower()}.") for n in names))
        kept = path.with_name(stem + path.suffix)
        os.rename(finished, kept)
    except OSError:
        with contextlib.suppress(OSError):
            (finished.parent / _FINISHED).touch()
        return finished
    with contextlib.suppress(OSError):
        for sidecar in all_sidecars(finished):
            ending = sidecar.name.replace(finished.name, finished.stem + path.suffix, 1)
            os.rename(sidecar, path.with_name(stem + ending.removeprefix(finished.stem)))
    return kept


def write_text(staged: Path, text: str) -> None:
    try:
        staged.write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        raise unwritable(staged, error) from None


def _staging_folder(path: Path) -> Path:
    """Its name is short, since a path on Windows may have only 260 characters."""
    prefix = f"{_STAGING}{zlib.crc32(os.fsencode(path.name)) >> 8:06x}"
    # Left by a process that was killed; the second is how release 1.0.0 named them.
    leftovers = (prefix, f".{path.name[-100:]}.partial-")
    for name in os.listdir(path.parent):
        if name.startswith(leftovers):
            _clear_away(path.parent / name)
    folder = path.parent / f"{prefix}{uuid.uuid4().hex[:6]}"
    # Not mkdtemp: on Windows a file keeps the private access list of the folder it was made in.
    folder.mkdir()
    return folder


def _clear_away(folder: Path) -> None:
    if not os.path.exists(folder / _FINISHED):
        shutil.rmtree(folder, ignore_errors=True)


def _require_movable(file: Path) -> None:
    # This changes nothing, but Windows refuses it while a program has the file open.
    _with_retries(os.rename, file, file)
    folder = file.parent.stat()
    # In a folder such as /tmp, only a file's owner may replace it.
    if folder.st_mode & stat.S_ISVTX and os.geteuid() not in (0, folder.st_uid, file.stat().st_uid):
        raise PermissionError(errno.EPERM, "It belongs to another user")


def _with_retries(action: Callable[..., None], *paths: Path) -> None:
    for pause in _PAUSES:
        try:
            return action(*paths)
        except PermissionError:
            time.sleep(pause)
    return action(*paths)


def own_sidecars(raster: Path) -> list[Path]:
    return _existing(raster.parent, raster.name, _APPENDED)


def all_sidecars(raster: Path) -> list[Path]:
    shared = _existing(raster.parent, raster.stem, _GEOREFERENCING + _OTHER_SHARED)
    return own_sidecars(raster) + shared


def stale_sidecars(raster: Path) -> list[Path]:
    """Those that describe an earlier file of this name and nothing else."""
    shared = _existing(raster.parent, raster.stem, _WRITTEN_WITH_RESULTS)
    is_sole_owner = shared and raster.exists() and not _has_namesake(raster)
    return own_sidecars(raster) + (shared if is_sole_owner else [])


def may_be_raster(file: Path) -> bool:
    return file.suffix.lower() not in _NO_RASTER


def _has_namesake(raster: Path) -> bool:
    return any(
        other.stem.lower() == raster.stem.lower()
        and may_be_raster(other)
        and other.is_file()
        and not other.samefile(raster)
        for other in raster.parent.iterdir()
    )


def _existing(folder: Path, start: str, endings: tuple[str, ...]) -> list[Path]:
    found: list[Path] = []
    for ending in endings:
        spellings = [folder / (start + each) for each in (ending, ending.upper())]
        existing = [each for each in spellings if os.path.isfile(each)]
        # Both exist where the file system ignores case.
        found += existing[:1] if len(existing) == 2 and os.path.samefile(*existing) else existing
    return found
