"""The entry in the Raster menu, and the toolbar's button."""

from collections.abc import Callable
from functools import partial
from typing import Any

import qgis.utils
from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices, QIcon

from ..framework.toolbox import AUTOMATIC, ICONS, manual_url
from ..framework.translation import tr
from .preview import Preview, open_dialog

_SECTIONS = (
    ("auto", "multitemporal", "polarimetric"),
    ("sentinel1", "floodmap", "water"),
    ("compare", "simulate"),
)


class Menu:
    def __init__(self) -> None:
        self._iface, self._preview = qgis.utils.iface, Preview()
        self._menu = self._iface.rasterMenu().addMenu(QIcon(AUTOMATIC.icon_path), "SAR Despeckle")
        icon = QIcon(str(ICONS / "preview.svg"))
        self._button = self._add(tr("Despeckle this view"), self._preview.start, icon)
        self._button.setObjectName("despeckleThisView")
        flick = self._add(tr("Flick between before and after"), self._preview.flick)
        flick.setObjectName("despeckleFlick")
        # This lists them among QGIS's keyboard shortcuts, for the user to assign.
        self._with_keys = (self._button, flick)
        for action in self._with_keys:
            self._iface.registerMainWindowAction(action, "")
        self._iface.addToolBarIcon(self._button)
        for section in _SECTIONS:
            self._menu.addSeparator()
            for key in section:
                tool = QgsApplication.processingRegistry().algorithmById(f"despeckle:{key}")
                if tool is not None:
                    self._add(f"{tool.displayName()}…", partial(open_dialog, key, {}), tool.icon())
        self._menu.addSeparator()
        help_icon = QgsApplication.getThemeIcon("/mActionHelpContents.svg")
        self._add(tr("Manual"), lambda: QDesktopServices.openUrl(QUrl(manual_url())), help_icon)

    def remove(self) -> None:
        self._preview.close()
        self._iface.removeToolBarIcon(self._button)
        for action in self._with_keys:
            self._iface.unregisterMainWindowAction(action)
        self._iface.rasterMenu().removeAction(self._menu.menuAction())
        self._menu.deleteLater()

    def _add(self, text: str, act: Callable[[], object], icon: Any = None) -> Any:
        action = self._menu.addAction(icon or QIcon(), text)
        action.triggered.connect(lambda: act())
        return action
