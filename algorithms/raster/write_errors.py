"""Why a file cannot be written, and what helps in that case."""

from __future__ import annotations

import errno
import os
from pathlib import Path

from ...core.errors import OutputError
from ...core.messages import Message, Text

# Windows' own codes, which Python reports as a mere denial or a missing file.
_SHARING_VIOLATION, _LOCK_VIOLATION, _NAME_TOO_LONG = 32, 33, 206
_WINDOWS_LONGEST_PATH = 259

_IN_USE = (
    "It is open in QGIS or another program. Remove its layer or close it there, or choose "
    "another name."
)
_DENIED = "Check that you may write to the file and its folder, or choose another place."
_TOO_LONG = "Choose a shorter name, or a folder with a shorter path."
_REMEDIES = {
    errno.ENOSPC: "The disk is full. Make room, or choose another disk.",
    errno.EDQUOT: "Your share of the disk is full. Make room, or choose another disk.",
    errno.EFBIG: (
        "The disk or your account limits a file's size, as FAT32 does to 4 GB. Choose another disk."
    ),
    errno.EACCES: _DENIED,
    errno.EPERM: _DENIED,
    errno.EROFS: _DENIED,
    errno.EBUSY: _IN_USE,
    errno.ENAMETOOLONG: _TOO_LONG,
}


def unwritable(path: Path, cause: str | OSError) -> OutputError:
    """`cause` is the system's error, or GDAL's reason."""
    reason = (cause.strerror or str(cause)) if isinstance(cause, OSError) else cause
    text, remedy = "'{name}' cannot be written: {reason}. {remedy}", _remedy(path, cause)
    return OutputError(text, name=path.name, reason=reason.rstrip("."), remedy=remedy)


def failed_write(path: Path, partial: Path, reason: str) -> OutputError:
    """Newer GDALs drop the system's reason. Appending to the partial file provokes it again."""
    try:
        with partial.open("ab") as file:
            file.write(bytes(1 << 20))
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            return unwritable(path, error)
    return unwritable(path, reason)


def _remedy(path: Path, cause: str | OSError) -> Text:
    windows_code = getattr(cause, "winerror", None)
    if windows_code in (_SHARING_VIOLATION, _LOCK_VIOLATION):
        return _IN_USE
    for code, remedy in _REMEDIES.items():
        # GDAL passes on only the system's words, and Windows has none for a quota.
        is_quoted = os.strerror(code) in str(cause) and "Unknown" not in os.strerror(code)
        if is_quoted or getattr(cause, "errno", None) == code:
            return remedy
    if windows_code == _NAME_TOO_LONG or (
        os.name == "nt" and len(str(path)) > _WINDOWS_LONGEST_PATH
    ):
        return _TOO_LONG
    if "Maximum TIFF file size" in str(cause):
        return Message("Put BIGTIFF=YES in {CREATION_OPTIONS}.")
    return "Check the path and the disk, or choose another place."
