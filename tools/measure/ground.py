"""The filters on real Sentinel-1 ground that no network was trained on.

An error is the variance, in dB², of a result over its reference. It includes the reference's own
noise, so it cannot reach zero.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from osgeo import gdal

from sar_despeckle import core

from . import peers, protocol
from .common import publish, shared

# tools/training/ground.py leaves these out.
HELD_OUT_TOWNS = ("aguasclaras", "chongqing", "montpellier", "valencia")
_LOOKS, _WIDTH = protocol.CONDITIONS["grd-4"]
# OPERA's speckle has about this many looks between dates.
_OPERA_LOOKS = 8
# Each is a speckled image and its reference.
Pairs = list[tuple[np.ndarray, np.ndarray]]


def _files(folder: str) -> Iterator[tuple[str, np.ndarray]]:
    """Each file's name, and its bands as intensity."""
    for path in sorted(shared(f"data/ground/{folder}").glob("*.tif")):
        dataset = gdal.Open(str(path))
        bands, first = dataset.ReadAsArray().astype(np.float32), dataset.GetRasterBand(1)
        if first.GetUnitType() == "dB":
            bands = 10 ** ((bands * first.GetScale() + first.GetOffset()) / 10)
        yield path.stem, bands.reshape(-1, *bands.shape[-2:])


def _speckled(cleans: Sequence[np.ndarray]) -> Pairs:
    return [
        (clean * protocol.speckle(clean.shape, _LOOKS, _WIDTH, seed), clean)
        for seed, clean in enumerate(cleans)
    ]


def towns() -> Pairs:
    return _speckled([bands[0] for name, bands in _files("towns") if name in HELD_OUT_TOWNS])


def means() -> Pairs:
    return _speckled([band for _, bands in _files("means") for band in bands])


def opera_dates() -> Pairs:
    """Every fifth date, and the mean of all the others."""
    return [
        (stack[date], np.delete(stack, date, 0).mean(axis=0))
        for _, stack in _files("opera")
        for date in range(0, len(stack), 5)
    ]


def error(result: np.ndarray, reference: np.ndarray) -> float:
    with np.errstate(all="ignore"):
        decibels = np.ma.masked_invalid(10 * np.log10(result / reference))
    return float(decibels.var(axis=(-2, -1)).mean())


def mean_error(function: Callable[..., np.ndarray], pairs: Pairs) -> float:
    return float(np.mean([error(function(image, scale="intensity"), ref) for image, ref in pairs]))


def _otb_best(pairs: Pairs, looks: float) -> float:
    """The images go through OTB as one mosaic, since each call takes half a second to start."""
    margin, width = 8, max(image.shape[1] for image, _ in pairs)
    padded = [
        np.pad(image, ((margin, margin), (0, width - image.shape[1])), "edge") for image, _ in pairs
    ]
    tops = margin + np.cumsum([0, *map(len, padded)])
    return min(
        float(
            np.mean(
                [error(result[y : y + len(r), : r.shape[1]], r) for y, (_, r) in zip(tops, pairs)]
            )
        )
        for result in peers.otb_results(np.vstack(padded), looks)
    )


def single_images() -> None:
    sets = towns(), means(), opera_dates()
    functions: dict[str, Callable[..., np.ndarray]] = {
        "Unfiltered": lambda image, scale: image,
        "`auto`": core.auto,
        "`auto`, best": partial(core.auto, quality="best"),
        "`auto`, classical": partial(core.auto, method="classical"),
        "Refined Lee": core.refinedlee,
    }
    rows = [[name, *(mean_error(f, each) for each in sets)] for name, f in functions.items()]
    rows.append(["Orfeo ToolBox's best", *map(_otb_best, sets, (_LOOKS, _LOOKS, _OPERA_LOOKS))])
    publish("ground", ["Filter", "Towns", "Fields and forest", "OPERA dates"], rows)


PARTS = (single_images,)
