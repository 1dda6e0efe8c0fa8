"""Every filter's score, blind, on simulated speckle and on real time series."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import ndimage, special

from sar_despeckle import core
from sar_despeckle.core.filters.registry import FILTERS

from . import peers, protocol
from .common import publish, read, shared, truth
from .floods import floods
from .matrices import matrix_error, san_francisco
from .protocol import CONDITIONS, SCENES
from .real_noise import real_noise

OURS: dict[str, Callable] = {
    "`auto`, best": partial(core.auto, quality="best"),
    "`auto`, classical, best": partial(core.auto, quality="best", method="classical"),
    "`auto`, classical": partial(core.auto, method="classical"),
    **{f"`{name}`": getattr(core, name) for name in FILTERS},
}
AUTOMATIC = ("`auto`, best", "`auto`", "`auto`, classical, best", "`auto`, classical")
_SLOPES = (0, 16, 24)
_SINGLE_LOOK = ("lely", "limagne")
_SERIES = {"VH, 10 dates": "opera_rtc_vh_series", "VV, 6 dates": "opera_rtc_vv_native_series"}


def scores(function: Callable, condition: str) -> list[float]:
    return [
        protocol.psnr(truth(n), function(protocol.observed(truth(n), condition))) for n in SCENES
    ]


def _db(values: np.ndarray) -> np.ndarray:
    return np.asarray(10 * np.log10(values))


def psnr() -> None:
    table = {name: {c: scores(function, c) for c in CONDITIONS} for name, function in OURS.items()}
    table.update({f"**{peer}**": scores for peer, scores in peers.recorded().items()})
    rows = [
        [
            name,
            *(f"{np.mean(by[c]):.2f} ({by[c][-1]:.2f})" if c in by else None for c in CONDITIONS),
        ]
        for name, by in sorted(table.items(), key=lambda item: -np.mean(item[1]["white-4"]))
    ]
    publish("psnr", ["Filter", *CONDITIONS], rows)


def hills() -> None:
    speckle, rows = protocol.hill_speckle, []
    flats = [speckle((512, 512), slope, 7).astype(np.float32) for slope in _SLOPES]
    images = [truth(name) ** 2 * speckle(truth(name).shape, _SLOPES[-1]) for name in SCENES]
    for name in (*AUTOMATIC, "`dct`", "`spsr`", "`lee`", "`refinedlee`"):
        function = partial(OURS[name], scale="intensity")
        ripples = [_db(function(each)).std() for each in flats]
        results = [protocol.psnr(truth(n), function(each)) for n, each in zip(SCENES, images)]
        rows.append([name, *ripples, np.mean(results)])
    header = ["Filter", *(f"Ripple at {slope}°" for slope in _SLOPES), f"PSNR at {_SLOPES[-1]}°"]
    publish("hills", header, rows)


def radiometry() -> None:
    rows, flat = [], np.ones((512, 512))
    ships, river = flat.copy(), rivers(20)
    for y, x in np.ndindex(2, 2):
        ships[32 + y :: 64, 32 + x :: 64] = 10**2.5
    for name, function in OURS.items():
        fields = [protocol.observed(flat, condition) for condition in CONDITIONS]
        results = [function(field) for field in fields]
        shifts = [_db(result.mean() / field.mean()) for result, field in zip(results, fields)]
        sea, smooth = protocol.observed(np.sqrt(ships), "grd-4"), results[-1]
        ship = _db(function(sea)[ships > 1].mean() / sea[ships > 1].mean())
        looks = f"{smooth.mean() ** 2 / smooth.var():.0f}"
        rows.append([name, *shifts, looks, ship, river_contrast(function, river)])
    header = ["Filter", *CONDITIONS, "Looks after", "Ship, dB", "River, dB"]
    publish("radiometry", header, rows)


def rivers(angle: float, winding: float = 0) -> np.ndarray:
    """A mask of rivers 3 pixels wide."""
    y, x = np.mgrid[-192:192, -192:192]
    cosine, sine = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    across = y * cosine - x * sine + winding * np.sin((x * cosine + y * sine) / 12)
    distance = ((across + 40) % 80 - 40) / np.hypot(*np.gradient(across))
    return np.asarray((distance >= -1.5) & (distance < 1.5))


def river_contrast(function: Callable, river: np.ndarray) -> float:
    result = function(protocol.observed(np.where(river, 0.1**0.5, 1), "grd-4"))
    land = ~ndimage.binary_dilation(river, iterations=4)
    return float(_db(result[land].mean() / result[river].mean()))


def _target_changes(function: Callable, contrast: float, condition: str) -> np.ndarray:
    clean, place = np.ones((6, 43, 6, 43)), np.s_[:, 20:23, :, 20:23]
    clean[place] = 10 ** (contrast / 20)
    image = protocol.observed(clean.reshape(258, 258), condition)
    after, before = (x.reshape(clean.shape)[place].mean((1, 3)) for x in (function(image), image))
    return _db(after / before)


def features() -> None:
    town = read(shared("data/real/s1_1look_amp_lely.tif")) ** 2
    streets, columns = np.s_[90:170, 220:340], {}
    for name in AUTOMATIC:
        function, cells = OURS[name], {}
        for angle in (0, 20, 45):
            cells[f"River at {angle}°: contrast"] = river_contrast(function, rivers(angle))
        cells["Winding river: contrast"] = river_contrast(function, rivers(70, 10))
        for condition in ("grd-4", "slc-1"):
            for contrast in (10, 15, 25, 45):
                changes = _target_changes(function, contrast, condition)
                cells[f"{contrast} dB targets, {condition}: mean change"] = changes.mean()
        for condition in ("grd-4", "slc-1"):
            flats = (protocol.speckle((768, 768), *CONDITIONS[condition], n) for n in (1, 2, 3))
            spots = (_db(ndimage.uniform_filter(function(each), 3)) for each in flats)
            cells[f"Worst false spot, {condition}"] = max(np.abs(each).max() for each in spots)
        cells["Real town: mean power"] = float(
            _db(function(town)[streets].mean() / town[streets].mean())
        )
        columns[name] = cells
    rows = [[row, *(each[row] for each in columns.values())] for row in columns["`auto`"]]
    publish("features", ["dB", *columns], rows)


def unseen() -> None:
    from skimage import color, data

    pictures = [data.coins(), data.moon(), 255 * color.rgb2gray(data.chelsea())]
    cleans = [protocol.truth(each.astype(np.uint8)) for each in pictures]
    cleans.append(protocol.truth(np.sqrt(core.builtin_scene(11))))

    def score(function: Callable, condition: str) -> float:
        results = (
            function(protocol.observed(each, condition), scale="intensity") for each in cleans
        )
        return float(np.mean([protocol.psnr(*pair) for pair in zip(cleans, results)]))

    names = [*AUTOMATIC, "`dct`", "`spsr`", "`lee`"]
    rows = [[name, *(score(OURS[name], each) for each in CONDITIONS)] for name in names]
    publish("unseen", ["Filter", *CONDITIONS], rows)


def _stack(folder: str) -> np.ndarray:
    return np.stack([read(path) for path in sorted(shared(f"data/real/{folder}").glob("*.tif"))])


def _others(stack: np.ndarray) -> np.ndarray:
    return np.asarray((stack.sum(axis=0) - stack) / (len(stack) - 1))


def _single_look(name: str) -> np.ndarray:
    return np.asarray(_stack(f"s1_1look_series_{name}") ** 2)


def prediction() -> None:
    windows = [
        "boxcar",
        "lee",
        "kuan",
        "frost",
        "gammamap",
        "enhancedlee",
        "refinedlee",
        "leesigma",
    ]
    functions: dict[str, Callable] = {"Unfiltered": lambda stack, scale: stack}
    functions.update({name: OURS[name] for name in (*AUTOMATIC, *(f"`{n}`" for n in windows))})
    stacks = [*map(_single_look, _SINGLE_LOOK), *map(_stack, _SERIES.values())]
    rows = []
    for name, function in functions.items():
        errors = (_db(function(each, scale="intensity") / _others(each)) for each in stacks)
        rows.append([name, *(np.nanvar(each, (1, 2)).mean() for each in errors)])
    publish("prediction", ["Filter", *_SINGLE_LOOK, *_SERIES], rows)


def _error_of_three(function: Callable, stack: np.ndarray) -> str:
    """For two choices of the three dates. The judges' own speckle is taken off."""
    judges_speckle = (10 / np.log(10)) ** 2 * special.polygamma(1, 2)
    errors = (
        _db(function(stack[used]) / np.delete(stack, used, 0).mean(axis=0)).var((1, 2)).mean()
        for used in ([0, 1, 2], [0, 2, 4])
    )
    return "; ".join(f"{each - judges_speckle:.2f}" for each in errors)


def _detail(stack: np.ndarray) -> np.ndarray:
    return np.asarray(_db(stack) - ndimage.convolve(_db(stack), np.ones((1, 3, 3)) / 9))


def series() -> None:
    stack, rows = _stack(_SERIES["VH, 10 dates"]), []
    used, judge = stack[::2], _detail(stack[1::2].mean(axis=0, keepdims=True))
    functions: dict[str, Callable] = {
        "Unfiltered": np.asarray,
        "`lee`": core.lee,
        "`auto`": core.auto,
        "`multitemporal`, Quegan": partial(core.multitemporal, method="quegan"),
        "`multitemporal`, ratio": core.multitemporal,
    }
    for name, function in functions.items():
        result = function(used)
        kept = np.nanmean(_detail(result) * judge) / np.nanmean(_detail(used) * judge)
        # The two judges' own speckle is independent, so it drops out of the product.
        errors = [_db(result / half) for half in (stack[1::4].mean(0), stack[3::4].mean(0))]
        first, second = (each - np.nanmean(each, (1, 2), keepdims=True) for each in errors)
        looks = (10 / np.log(10)) ** 2 / np.nanmean(first * second)
        threes = (_error_of_three(function, _single_look(each)) for each in _SINGLE_LOOK)
        rows.append([name, *threes, kept, f"{looks:.0f}"])
    publish("series", ["Filter", *_SINGLE_LOOK, "VH: sharpness", "VH: looks"], rows)


def estimator() -> None:
    rows = []
    for name in SCENES:
        cells = []
        for condition in CONDITIONS:
            model = core.estimate_noise(protocol.observed(truth(name), condition))
            cells.append(f"{model.looks:.2f}; {model.correlation_x:.2f}")
        rows.append([name, *cells])
    noises = [protocol.speckle((512, 512), *CONDITIONS[c]) for c in CONDITIONS]
    lags = [abs(np.corrcoef(n[:, 1:].ravel(), n[:, :-1].ravel())[0, 1]) for n in noises]
    rows.append(["True", *(f"{CONDITIONS[c][0]}; {lag:.2f}" for c, lag in zip(CONDITIONS, lags))])
    publish("estimator", ["Looks; lag-1 correlation", *CONDITIONS], rows)


PARTS = (
    psnr,
    unseen,
    hills,
    floods,
    features,
    radiometry,
    prediction,
    series,
    estimator,
    real_noise,
    matrix_error,
    san_francisco,
)
