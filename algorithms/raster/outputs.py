"""A run's output files, which appear whole and together, or not at all."""

from __future__ import annotations

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

from ...core.errors import OutputError

_PARTIAL = ".partial-"
# Statistics, overviews and masks of an earlier file would be applied to the new one.
_APPENDED_SIDECARS = (".aux.xml", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr", ".aux")
_REPLACING_SIDECARS = (".tfw", ".tifw", ".RPB", "_RPC.TXT")
RASTER_EXTENSIONS = ("tif", "tiff")


class Outputs:
    """Each file is made in a hidden folder beside its place, and moved there on success."""

    def __init__(self) -> None:
        self._inputs: list[str] = []
        self._staged: dict[Path, Path] = {}

    def __enter__(self) -> Outputs:
        return self

    def __exit__(self, error_type: type | None, *details: object) -> None:
        try:
            if error_type is None:
                for path, staged in self._staged.items():
                    _publish(staged, path)
        finally:
            for staged in self._staged.values():
                shutil.rmtree(staged.parent, ignore_errors=True)

    def protect(self, inputs: Iterable[str]) -> None:
        self._inputs += inputs
        for path in self._staged:
            self._refuse_input(path)

    def stage(self, destination: str) -> Path:
        """Check that `destination` can be written, and return where to write it for now."""
        if destination.startswith("/vsi"):
            raise OutputError(f"'{destination}' is not a file on disk. Choose a local folder.")
        path = Path(os.path.realpath(destination))
        self._refuse_input(path)
        if path in self._staged:
            raise OutputError(f"Two outputs are named '{path}'. Give each its own file.")
        try:
            if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
                raise OutputError(f"'{path}' is read-only or not a file. Choose another name.")
            path.parent.mkdir(parents=True, exist_ok=True)
            prefix = f".{path.name[-100:]}{_PARTIAL}"
            for entry in os.scandir(path.parent):
                # Left by a process that was killed.
                if entry.name.startswith(prefix):
                    shutil.rmtree(entry.path, ignore_errors=True)
            self._staged[path] = Path(tempfile.mkdtemp("", prefix, path.parent)) / path.name
        except OSError as error:
            raise unwritable(path, error.strerror or str(error)) from None
        return self._staged[path]

    def _refuse_input(self, path: Path) -> None:
        for source in self._inputs:
            with contextlib.suppress(OSError, ValueError):
                if path.samefile(source):
                    raise OutputError(
                        f"The output '{path}' is one of the inputs, which would be lost. Choose "
                        "another name."
                    )


def write_text(staged: Path, text: str) -> None:
    try:
        staged.write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        raise unwritable(staged, error.strerror or str(error)) from None


def unwritable(path: Path, reason: str) -> OutputError:
    return OutputError(
        f"'{path.name}' cannot be written: {reason}. Check that the disk has room, that you may "
        "write to the folder and that no program holds the file, or choose another place."
    )


def _publish(staged: Path, path: Path) -> None:
    stale = []
    if path.suffix[1:].lower() in RASTER_EXTENSIONS:
        stale = [path.with_name(path.name + ending) for ending in _APPENDED_SIDECARS]
        if path.exists():
            stale += [path.with_name(path.stem + ending) for ending in _REPLACING_SIDECARS]
    try:
        staged.replace(path)
        for sidecar in stale:
            sidecar.unlink(missing_ok=True)
        for sidecar in staged.parent.iterdir():
            sidecar.replace(path.with_name(sidecar.name))
    except OSError as error:
        raise unwritable(path, error.strerror or str(error)) from None
