"""Find the algorithms: a class with a title, in a toolbox group's folder, needs no listing."""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Iterator

from .framework.base import Algorithm
from .framework.filter_algorithm import FilterAlgorithm


def algorithms_in(*groups: str) -> Iterator[type[Algorithm]]:
    for group in groups:
        package = importlib.import_module(f".{group}", __package__)
        for found in pkgutil.iter_modules(package.__path__):
            module = importlib.import_module(f".{found.name}", package.__name__)
            for each in vars(module).values():
                is_own = isinstance(each, type) and each.__module__ == module.__name__
                if is_own and issubclass(each, Algorithm) and hasattr(each, "title"):
                    yield each


FILTER_ALGORITHMS = [
    each
    for each in algorithms_in("automatic", "detail", "classic", "prepare")
    if issubclass(each, FilterAlgorithm)
]
