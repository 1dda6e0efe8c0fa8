"""Adds the provider to Processing, and removes it."""

from __future__ import annotations

from qgis.core import QgsApplication

from .algorithms.provider import DespeckleProvider


class DespecklePlugin:
    def __init__(self) -> None:
        self._provider: DespeckleProvider | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = DespeckleProvider()
            QgsApplication.processingRegistry().addProvider(self._provider)
            # Only now can the ready-made models find the algorithms that they call.
            self._provider.refreshAlgorithms()

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None
