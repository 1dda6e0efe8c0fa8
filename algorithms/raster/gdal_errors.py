"""GDAL's errors as ours, whether or not its process-wide exceptions are switched on."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from osgeo import gdal

from ...core.errors import DespeckleError
from .redaction import redacted


class GdalLog:
    """What GDAL said on this thread."""

    def __init__(self) -> None:
        self.errors: list[str] = []
        self.warnings: list[str] = []

    def __call__(self, level: int, number: int, message: str) -> None:
        if level >= gdal.CE_Warning:
            (self.warnings if level == gdal.CE_Warning else self.errors).append(message)

    def require(self, succeeded: object) -> None:
        if not succeeded:
            raise RuntimeError("GDAL gave no reason")


@contextmanager
def gdal_errors(explain: Callable[[str], DespeckleError], strict: bool = True) -> Iterator[GdalLog]:
    """Raise `explain(GDAL's reason)` if a call fails or, when `strict`, logs an error.

    GDAL raises plain RuntimeErrors, so keep other work outside: its errors would be blamed on GDAL.
    """
    log = GdalLog()
    gdal.PushErrorHandler(log)
    try:
        yield log
    except RuntimeError as error:
        # GDAL's frames hold the datasets that it was given, and Windows cannot remove an open file.
        traceback.clear_frames(error.__traceback__)
        raise explain(_first_line([*log.errors, str(error)])) from None
    finally:
        gdal.PopErrorHandler()
    if strict and log.errors:
        raise explain(_first_line(log.errors))


def _first_line(messages: list[str]) -> str:
    """GDAL quotes whole addresses, also those of a VRT's sources."""
    return redacted(messages[0].strip().partition("\n")[0].rstrip("."))
