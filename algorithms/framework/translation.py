"""Translation. tools/strings.py collects what passes through `tr`."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QCoreApplication, QTranslator

CONTEXT = "SarDespeckle"


def tr(text: str) -> str:
    return str(QCoreApplication.translate(CONTEXT, text))


def install_translation() -> QTranslator | None:
    """Load `i18n/sar_despeckle_<language>.qm`, if there is one for QGIS's language."""
    translator, folder = QTranslator(), Path(__file__).parents[1] / "i18n"
    if not translator.load(f"sar_despeckle_{QgsApplication.locale()}", str(folder)):
        return None
    QCoreApplication.installTranslator(translator)
    return translator
