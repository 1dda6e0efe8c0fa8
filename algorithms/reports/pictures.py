"""Pictures of rasters and plots, as PNG."""

import base64
import io
from collections.abc import Callable
from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QBuffer, QIODevice
from qgis.PyQt.QtGui import QImage

from ...core.measures.quality import ratio_image
from . import viewer
from .page import figure, paragraph, row

# Holds 99% of 4-look speckle, whose distribution in dB has the longer tail below 0.
_RATIO_RANGE_DB = (-7.0, 5.0)
_NODATA_COLOUR = 0xFFDDE6EE

Stretch = tuple[float, float]


def decibels(intensity: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.asarray(10 * np.log10(np.maximum(intensity, 1e-30)))


def stretch_of(intensity: np.ndarray) -> Stretch:
    """Limits in dB that suit the image both before and after filtering."""
    values = decibels(intensity[intensity > 0])
    low, high = np.percentile(values, (2, 99)) if values.size else (0, 1)
    return float(low), float(max(high, low + 1e-3))


def picture(intensity: np.ndarray, stretch: Stretch) -> str:
    """Grey levels in dB, as a data URI. Level 0 is kept for no-data."""
    share = (decibels(intensity) - stretch[0]) / (stretch[1] - stretch[0])
    levels = np.nan_to_num(np.clip(share, 0, 1) * 254 + 1).astype(np.uint8)
    pixels, (height, width) = levels.tobytes(), levels.shape
    image = QImage(pixels, width, height, width, QImage.Format.Format_Indexed8)
    image.setColorTable([_NODATA_COLOUR, *(0xFF000000 + 0x010101 * grey for grey in range(1, 256))])
    buffer = QBuffer()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    image.save(buffer, "PNG")
    return _data_uri(bytes(buffer.data()))


def removed_picture(before: np.ndarray, after: np.ndarray) -> str:
    return picture(ratio_image(before, after), _RATIO_RANGE_DB)


def before_and_after(before: np.ndarray, after: np.ndarray) -> str:
    stretch = stretch_of(before)
    return viewer.controls() + row(
        viewer.slider(picture(after, stretch), "Before and after.", picture(before, stretch)),
        viewer.still(
            removed_picture(before, after), "The ratio image, which should show speckle alone."
        ),
    )


def plot(draw: Callable[[Any], None], caption: str) -> str:
    """A figure that `draw` fills, given its axes; or a note, if matplotlib is missing."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        return paragraph(f"Install matplotlib to see this plot: {caption}", "notes")
    canvas, buffer = Figure(figsize=(5.4, 4.2)), io.BytesIO()
    draw(canvas.add_subplot())
    canvas.tight_layout()
    canvas.savefig(buffer, format="png", dpi=130, metadata={"Software": None})
    return figure(_data_uri(buffer.getvalue()), caption)


def _data_uri(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode("ascii")
