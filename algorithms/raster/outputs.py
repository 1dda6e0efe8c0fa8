"""A run's output files, which appear whole and together, or not at all."""

from __future__ import annotations

import contextlib
import errno
import itertools
import os
import stat
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from ...core.errors import OutputError
from .redaction import redacted
from .sidecars import Namesakes, all_sidecars, georeferencing_sidecars, stale_sidecars
from .staging import Staging, keep_in_place, turn_to_publish
from .write_errors import unwritable

RASTER_EXTENSIONS = ("tif", "tiff")
# Virus scanners and indexers on Windows hold a new file for a moment. Seconds to wait before each
# new try: one second in all.
_PAUSES = (0.05, 0.2, 0.75)
# An error lists so many of the results that were kept aside, and counts the others.
_MOST_LISTED = 4

# A file's device and number, which are the same by whatever path or link it is reached.
_Identity = tuple[int, int]


class Outputs:
    """Each file is made in a hidden folder beside its place, and moved there on success."""

    def __init__(self) -> None:
        self._inputs: dict[_Identity, Path] = {}
        # The files that the outputs will replace.
        self._replaced: dict[_Identity, Path] = {}
        self._namesakes = Namesakes()
        # By the folder that they are in.
        self._stagings: dict[Path, Staging] = {}
        # These two are by the output's final path.
        self._staged: dict[Path, Path] = {}
        self._finished: dict[Path, Path] = {}

    def __enter__(self) -> Outputs:
        return self

    def __exit__(self, error_type: type | None, error: object, traceback: object) -> None:
        try:
            if error is None or isinstance(error, (OSError, OutputError)):
                self._require_staging_folders()
            if error is None:
                self._finished = dict(self._staged)
                with turn_to_publish(self._stagings):
                    self._publish_all()
            elif isinstance(error, OutputError):
                raise error
        except OutputError as failure:
            waiting = {path: file for path, file in self._finished.items() if file.exists()}
            if waiting:
                text = "{failure} The finished result is kept as {kept}."
                raise OutputError(text, failure=failure.message, kept=_kept(waiting)) from None
            raise
        finally:
            for staging in self._stagings.values():
                staging.close()

    def protect(self, inputs: Iterable[str]) -> None:
        """These files, and the sidecars that go by their names, are never replaced or removed."""
        for source in map(Path, inputs):
            for file in [source, *all_sidecars(source)]:
                identity = _identity(file)
                if identity is not None:
                    self._inputs[identity] = file
                    if identity in self._replaced:
                        self.refuse_input(self._replaced[identity])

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
            if path.parent not in self._stagings:
                self._stagings[path.parent] = Staging(path.parent)
            staged = self._staged[path] = self._stagings[path.parent].place_for(path.name)
            # A name that the file system refuses is found out now.
            staged.touch()
            staged.unlink()
        except OSError as error:
            raise unwritable(self._staged.get(path, path), error) from None
        identity = _identity(path)
        if identity is not None:
            self._replaced[identity] = path
        return staged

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
        stale = self._stale(path)
        return [each for each in georeferencing_sidecars(path) if each not in stale]

    def _is_input(self, path: Path) -> bool:
        identity = _identity(path)
        # The number of an input that has since been deleted may have gone to another file.
        return identity in self._inputs and _identity(self._inputs[identity]) == identity

    def _stale(self, path: Path) -> list[Path]:
        """Statistics, overviews and masks of an earlier file would be applied to the new one."""
        if path.suffix[1:].lower() not in RASTER_EXTENSIONS:
            return []
        return [each for each in stale_sidecars(path, self._namesakes) if not self._is_input(each)]

    def _require_replaceable(self, path: Path) -> None:
        current = path
        try:
            if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
                raise OutputError(f"'{path}' is read-only or not a file. Choose another name.")
            for current in filter(Path.exists, [path, *self._stale(path)]):
                # Another run to the same name may just have removed it.
                with contextlib.suppress(FileNotFoundError):
                    _require_movable(current)
        except OSError as error:
            raise unwritable(current, error) from None

    def _require_staging_folders(self) -> None:
        for staged in self._staged.values():
            if not staged.parent.is_dir():
                raise OutputError(
                    "The hidden folder '{folder}', in which the result was being made, was removed "
                    "by another program.",
                    "run again",
                    folder=staged.parent,
                ) from None

    def _publish_all(self) -> None:
        # The folders may have changed during the work.
        self._namesakes = Namesakes()
        for path, staged in self._staged.items():
            if not staged.exists():
                raise OutputError("'{name}' was asked for, but was not written.", name=path.name)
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


def _identity(path: Path) -> _Identity | None:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def _kept(finished: dict[Path, Path]) -> str:
    """Save the staged results that cannot take their names, and say where they now are."""
    taken = {folder: _stems_in(folder) for folder in {path.parent for path in finished}}
    kept = [f"'{_keep_aside(file, path, taken[path.parent])}'" for path, file in finished.items()]
    if len(kept) > _MOST_LISTED:
        kept[_MOST_LISTED - 1 :] = [f"{len(kept) - _MOST_LISTED + 1} more files"]
    return " and ".join(kept)


def _stems_in(folder: Path) -> set[str] | None:
    """In lower case, whatever precedes a dot in a name. None if the folder cannot be listed."""
    try:
        names = [name.lower() for name in os.listdir(folder)]
    except OSError:
        return None
    return {name[:end] for name in names for end, letter in enumerate(name) if letter == "."}


def _keep_aside(finished: Path, path: Path, taken: set[str] | None) -> Path:
    """Move a result beside `path`, under a stem that is not `taken`, and return where it is."""
    stems = (f"{path.stem}-new{count if count > 1 else ''}" for count in itertools.count(1))
    stem = next(each for each in stems if each.lower() not in (taken or ()))
    kept = path.with_name(stem + path.suffix)
    if taken is not None:
        taken.add(stem.lower())
        with contextlib.suppress(OSError):
            os.rename(finished, kept)
    if finished.exists():
        keep_in_place(finished)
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
