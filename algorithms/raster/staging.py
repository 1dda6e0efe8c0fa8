"""The hidden folders in which a run makes its files, beside their final places.

`results/a.tif` is made as `results/.part-1f0c9a27-0/a.tif`, along with its sidecars. For all such
folders, the run holds one lock on `results/.part-1f0c9a27`, which the system releases if the
process is killed. So another run can tell a leftover from work in progress.
"""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import sys
import threading
import time
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

if sys.platform != "win32":
    import fcntl

# The name is short, since a path on Windows may have only 260 characters.
_PREFIX = ".part-"
_FOLDER = re.compile(r"(?P<lock>\.part-[0-9a-f]{8})-\d+")
_LOCK = re.compile(r"\.part-[0-9a-f]{8}")
# How releases 2.0.0 to 2.2.0 named their folders, and how 1.0.0 did. They held no lock.
_EARLIER_FOLDER = re.compile(r"\.part-[0-9a-f]{12}|\..+\.(tiff?|html|json)\.partial-\w+")
# Marks a folder that holds a finished result, which no later run may clear away.
_FINISHED = ".finished"
# Where no lock tells, a folder is a leftover once nothing in it has changed for this long: a week.
_ABANDONED_SECONDS = 7 * 86_400
# How long to wait for another process to publish. Past that, its lock is some other program's.
_TURN_SECONDS = 5
_PUBLISHING = threading.Lock()


class Staging:
    """One run's hidden folders within `parent`. Making it clears away those of killed runs."""

    def __init__(self, parent: Path) -> None:
        _clear_leftovers(parent)
        self._lock_path = parent / f"{_PREFIX}{uuid.uuid4().hex[:8]}"
        self._lock = _held(self._lock_path)
        self._folders: list[Path] = []

    def place_for(self, name: str) -> Path:
        """A path in an empty folder of its own."""
        folder = Path(f"{self._lock_path}-{len(self._folders)}")
        # Not mkdtemp: on Windows a file keeps the private access list of the folder it was made in.
        folder.mkdir()
        self._folders.append(folder)
        return folder / name

    def close(self) -> None:
        for folder in self._folders:
            _clear_away(folder)
        self._lock.close()
        with contextlib.suppress(OSError):
            self._lock_path.unlink()


@contextlib.contextmanager
def turn_to_publish(folders: Iterable[Path]) -> Iterator[None]:
    """Runs that end together move their files one after the other, so that no result is a mixture.

    That holds within a process, and between processes where folders can be locked.
    """
    with _PUBLISHING, contextlib.ExitStack() as stack:
        for folder in sorted(folders):
            with contextlib.suppress(OSError):
                descriptor = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, descriptor)
                _wait_for_lock(descriptor)
        yield


def _wait_for_lock(descriptor: int) -> None:
    deadline = time.monotonic() + _TURN_SECONDS
    while sys.platform != "win32" and time.monotonic() < deadline:
        with contextlib.suppress(BlockingIOError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return
        time.sleep(0.01)


def final_place(staged: Path) -> Path:
    """Where a staged file will end up. A step of a model stages within the model's own folder."""
    while _FOLDER.fullmatch(staged.parent.name):
        staged = staged.parent.with_name(staged.name)
    return staged


def keep_in_place(staged: Path) -> None:
    """Protect a finished result that cannot be moved out of its hidden folder."""
    with contextlib.suppress(OSError):
        (staged.parent / _FINISHED).touch()


def _held(path: Path) -> BinaryIO:
    """The lock's file, open. It is empty until it is locked, and where there are no locks."""
    file = path.open("xb", buffering=0)
    with contextlib.suppress(OSError):
        # On Windows, having it open is the lock.
        if sys.platform != "win32":
            fcntl.flock(file, fcntl.LOCK_EX)
        file.write(b"held")
    return file


def _is_released(lock: Path) -> bool:
    try:
        if sys.platform == "win32":
            # This changes nothing, but is refused while a program has the file open.
            os.rename(lock, lock)
        else:
            with lock.open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def _is_leftover(path: Path, lock: Path | None) -> bool:
    if lock is not None and lock.is_file() and lock.stat().st_size:
        return _is_released(lock)
    inside = path.rglob("*") if path.is_dir() else ()
    changed = max(each.lstat().st_mtime for each in [path, *inside])
    return time.time() - changed > _ABANDONED_SECONDS


def _clear_leftovers(parent: Path) -> None:
    # In this order, a lock comes after its folders.
    for name in sorted(os.listdir(parent), reverse=True):
        # Its run may end at this very moment, or be another user's.
        with contextlib.suppress(OSError):
            if found := _FOLDER.fullmatch(name):
                if _is_leftover(parent / name, parent / found["lock"]):
                    _clear_away(parent / name)
            elif _EARLIER_FOLDER.fullmatch(name) and _is_leftover(parent / name, None):
                _clear_away(parent / name)
            elif _LOCK.fullmatch(name) and _is_leftover(parent / name, parent / name):
                (parent / name).unlink()


def _clear_away(folder: Path) -> None:
    if not os.path.exists(folder / _FINISHED):
        shutil.rmtree(folder, ignore_errors=True)
