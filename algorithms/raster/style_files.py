"""The .qml file that QGIS applies when it opens the raster of the same name.

Without one, QGIS shows any raster of several bands in colour, whatever the bands say of themselves.
"""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path

from .sidecars import Namesakes
from .write_errors import unwritable

_GREY = """\
<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<!-- Written by SAR Despeckle. It is replaced along with its raster, unless it has been changed. -->
<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandgray" grayBand="{band}" gradient="BlackToWhite" opacity="1"
                    alphaBand="-1">
      <contrastEnhancement>
        <minValue>{low}</minValue>
        <maxValue>{high}</maxValue>
        <algorithm>StretchToMinimumMaximum</algorithm>
      </contrastEnhancement>
    </rasterrenderer>
    <brightnesscontrast brightness="0" contrast="0" gamma="{gamma}"/>
  </pipe>
</qgis>
"""
_OURS = re.compile(r"[-+.e\d]+".join(map(re.escape, re.split(r"\{\w+\}", _GREY))))


def write_grey_styles(shown: Mapping[Path, int], low: float, high: float, gamma: float) -> None:
    """Have each raster open as its band `shown`, in grey.

    A style that the user made is kept, and none is written that another file would take up too.
    """
    namesakes = Namesakes()
    for raster, band in shown.items():
        path = raster.with_suffix(".qml")
        try:
            if not namesakes.has_any(raster) and _is_free(path):
                text = _GREY.format(band=band, low=low, high=high, gamma=gamma)
                path.write_text(text, encoding="utf-8")
        except OSError as error:
            raise unwritable(path, error) from None


def _is_free(path: Path) -> bool:
    if not os.path.lexists(path):
        return True
    is_plain = path.is_file() and not path.is_symlink()
    return is_plain and bool(_OURS.fullmatch(path.read_text("utf-8", "replace")))
