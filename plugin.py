"""Adds the provider to Processing and the menu to the window, and removes them."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication

from .algorithms.provider import DespeckleProvider


class DespecklePlugin:
    def __init__(self) -> None:
        self._provider: DespeckleProvider | None = None
        self._menu: Any = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = DespeckleProvider()
            QgsApplication.processingRegistry().addProvider(self._provider)
            # Only now can the ready-made models find the algorithms that they call.
            self._provider.refreshAlgorithms()

    def initGui(self) -> None:
        from .algorithms.desktop.menu import Menu

        self.initProcessing()
        self._menu = self._menu or Menu()

    def unload(self) -> None:
        if self._menu is not None:
            self._menu.remove()
            self._menu = None
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None
