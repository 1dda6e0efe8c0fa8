"""Messages with buttons, above the map."""

from collections.abc import Callable, Mapping
from html import escape
from typing import Any

import qgis.utils
from qgis.core import Qgis
from qgis.gui import QgsMessageBarItem
from qgis.PyQt import sip
from qgis.PyQt.QtWidgets import QPushButton

# Python would otherwise collect the buttons' slots, and a click would crash QGIS.
_shown: list[Any] = []


def offer(
    text: str,
    buttons: Mapping[str, Callable[[], object]],
    is_warning: bool = False,
    seconds: int = 0,
    closes: bool = False,
) -> Any:
    """Show `text` until it is withdrawn, or for `seconds`. If `closes`, a button withdraws it."""
    level = Qgis.MessageLevel.Warning if is_warning else Qgis.MessageLevel.Info
    item = QgsMessageBarItem("SAR Despeckle", f"<span>{escape(text)}</span>", level, seconds)
    _shown[:] = [*(each for each in _shown if not sip.isdeleted(each)), item]
    for label, action in buttons.items():
        button = QPushButton(label, item)
        if closes:
            button.clicked.connect(lambda: withdraw(item))
        button.clicked.connect(lambda _, action=action: action())
        item.layout().addWidget(button)
    qgis.utils.iface.messageBar().pushItem(item)
    return item


def withdraw_all() -> None:
    for item in _shown:
        withdraw(item)


def withdraw(item: Any) -> None:
    bar = qgis.utils.iface.messageBar()
    if item is not None and not sip.isdeleted(item) and item in bar.items():
        bar.popWidget(item)
