"""The five papers' tables and figures, with our numbers beside theirs."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from sar_despeckle import core

from . import protocol
from .common import BUILD, publish, read, shared, truth
from .protocol import CONDITIONS, SCENES
from .scoreboard import scores

FIGURES = BUILD / "papers"
# Yang and Clausi's Table I: S/MSE, ENL and ECC at 5, 10 and 20 looks.
_TABLE_I: dict[str, tuple[Callable, list[tuple]]] = {
    "Noisy": (lambda image, **_: image, [(8.38, 5, "–"), (10.78, 10, "–"), (13.38, 20, "–")]),
    "Lee": (core.lee, [(16.20, 55, 0.28), (18.90, 94, 0.49), (21.21, 201, 0.67)]),
    "Enhanced Lee": (
        core.enhancedlee,
        [(19.37, 335, 0.62), (21.42, 220, 0.71), (22.76, 388, 0.77)],
    ),
    "SRAD": (core.srad, [(19.85, 404, 0.64), (22.09, 237, 0.73), (23.92, 386, 0.80)]),
    "One stage": (
        partial(core.spsr, stages=1),
        [(20.34, 508, 0.65), (22.83, 411, 0.78), (24.83, 622, 0.85)],
    ),
    "Two stages": (core.spsr, [(21.05, 1446, 0.76), (23.44, 623, 0.83), (25.05, 853, 0.87)]),
}
# Table 1 of Mori, Yokoyama and Yamamoto: C_N and C_max, by the looks.
_MORI = {1: (0.513, 0.64), 2: (0.361, 0.44), 3: (0.284, 0.37)}


def _gamma(looks: float, shape: tuple[int, ...]) -> np.ndarray:
    return np.random.RandomState(0).gamma(looks, 1 / looks, shape)


def _save(figure: Figure, name: str) -> None:
    FIGURES.mkdir(parents=True, exist_ok=True)
    figure.tight_layout()
    figure.savefig(FIGURES / f"{name}.png", dpi=110)
    print(FIGURES / f"{name}.png")


def _gallery(name: str, images: dict[str, np.ndarray]) -> None:
    figure = Figure(figsize=(4 * len(images), 4.3))
    low, high = np.percentile(next(iter(images.values())), (1, 98))
    for axes, (title, image) in zip(np.ravel(figure.subplots(1, len(images))), images.items()):
        axes.imshow(image, "gray", vmin=low, vmax=high)
        axes.set(title=title, xticks=[], yticks=[])
    _save(figure, name)


def _single_look() -> np.ndarray:
    return read(shared("data/real/s1_1look_amp_lely.tif"))


def _means(function: Callable) -> list[float]:
    """The mean PSNR over the scoreboard's images, for each kind of speckle."""
    return [float(np.mean(scores(function, condition))) for condition in CONDITIONS]


def ponomarenko() -> None:
    adaptive, conventional = _means(core.dct), _means(partial(core.dct, method="conventional"))
    rows: list[list[Any]] = [["Conventional", *conventional], ["Adaptive", *adaptive]]
    publish("dct", ["PSNR, dB", *CONDITIONS], rows)

    # An 8-bit amplitude image with the two variances that the paper measured on its own.
    clean = np.sqrt(core.builtin_scene()) * 220
    additive = 14**0.5 * np.random.RandomState(1).randn(*clean.shape)
    noisy = clean * _gamma(1 / 0.15, clean.shape) + additive
    model = core.estimate_noise(np.clip(noisy.round(), 0, 255).astype(np.uint8))
    rows = [
        ["σμ²", 0.15, f"{model.multiplicative_variance:.3f}"],
        ["σn²", 14, f"{model.additive_variance:.1f}"],
    ]
    publish("eight-bit", ["Variance", "The paper's, simulated", "Estimated"], rows)

    image = _single_look()
    model = core.estimate_noise(image)
    _gallery("ponomarenko-1", {"Autocorrelation": model.autocorrelation})
    _gallery(
        "ponomarenko-2",
        {
            "Input": image,
            "Conventional": core.dct(image, "conventional"),
            "Adaptive": core.dct(image),
        },
    )


def yang() -> None:
    lena, rows = read(shared("data/clean/lena512.png")).astype(float), []
    details: dict[str, np.ndarray] = {}
    for column, looks in enumerate((5, 10, 20)):
        noisy = np.minimum(lena * _gamma(looks, lena.shape), 255)
        for name, (function, published) in _TABLE_I.items():
            result = function(noisy, looks=looks, scale="intensity")
            quality = core.assess(noisy, result, lena, scale="intensity")
            ours = f"{quality.smse:.2f}", f"{quality.enl_after:.0f}", f"{quality.ecc:.2f}"
            rows.append([looks, name, *(f"{a}/{b}" for a, b in zip(ours, published[column]))])
            details.setdefault(name, result[200:400, 200:400])
    publish("spsr in full", ["Looks", "Ours / the paper's", "S/MSE, dB", "ENL", "ECC"], rows)
    smse = [[name, *(row[2] for row in rows if row[1] == name)] for name in _TABLE_I]
    publish("spsr", ["Filter", "5 looks", "10 looks", "20 looks"], smse)
    _gallery("yang-3", details)
    image = _single_look()
    _gallery(
        "yang-4", {"Input": image, **{n: f(image) for n, (f, _) in list(_TABLE_I.items())[3:]}}
    )


def mori() -> None:
    figure, rows = Figure(figsize=(12, 3.5)), []
    for axes, (looks, (c_n, c_max)) in zip(np.ravel(figure.subplots(1, 3)), _MORI.items()):
        found = core.estimate_thresholds(np.sqrt(_gamma(looks, (512, 512))))
        rows.append([looks, f"{found.c_n:.3f}/{c_n}", f"{found.c_max:.3f}/{c_max}"])
        edges = axes.hist(found.coefficients, 50, density=True)[1]
        axes.plot(edges, stats.norm.pdf(edges, found.c_n, found.deviation))
        axes.set(title=f"{looks} looks", xlabel="Coefficient of variation")
    publish("mori", ["Looks", "C_N", "C_max"], rows)
    _save(figure, "mori-1")
    _gallery("mori-2", {"Input": _single_look(), "Three-class": core.threeclass(_single_look())})


def beaulieu() -> None:
    figure, rows = Figure(figsize=(12, 9)), []
    for step, column_of_axes in zip((4, 8), np.transpose(figure.subplots(3, 2))):
        image = np.where(np.arange(40) < 20, 1, step) * _gamma(4, (20_000, 40))
        inputs = {
            "Gamma MAP": image,
            "After extremum reduction": core.extremumreduction(image, scale="intensity"),
        }
        results = {
            name: core.gammamap(each, 5, 4, scale="intensity") for name, each in inputs.items()
        }
        for distance, axes in zip((3, 2, 1), column_of_axes):
            sides = [20 - distance, 19 + distance]
            widths = [stats.iqr(result[:, sides], axis=0) for result in results.values()]
            rows.append([step, distance, *(f"{a:.2f}→{b:.2f}" for a, b in zip(*widths))])
            for name, result in results.items():
                axes.hist(result[:, sides].ravel(), 150, (0, 2 * step), histtype="step", label=name)
            axes.set(title=f"Step from 1 to {step}, column {distance} from the edge")
            axes.legend()
    publish("beaulieu", ["Step to", "Columns from the edge", "Dark side", "Bright side"], rows)
    _save(figure, "beaulieu-13")
    image = _single_look()
    firsts = {
        "": image,
        "Reduced, ": core.extremumreduction(image),
        "Grown, ": core.regiongrowing(image, 10),
    }
    filtered = {
        f"{name}Gamma MAP": core.gammamap(v, 5, 1, scale="amplitude") for name, v in firsts.items()
    }
    _gallery("beaulieu-8-to-12", {"Input": image, **filtered})


def gir() -> None:
    variants: dict[str, Callable] = {
        "Lee, 7×7": core.lee,
        "Wavelets, blind (the default)": core.rationalwavelet,
        "With directional smoothing": partial(core.rationalwavelet, directional=True),
        "With the differentiator": partial(core.rationalwavelet, protect_edges=True),
        "With s = 2": partial(core.rationalwavelet, s=2),
    }
    rows = [[name, *_means(function)] for name, function in variants.items()]
    with_reference = [
        [
            protocol.psnr(a, core.rationalwavelet(protocol.observed(a, c), reference=a**2))
            for c in CONDITIONS
        ]
        for a in map(truth, SCENES)
    ]
    rows.insert(2, ["Threshold from the reference", *np.mean(with_reference, axis=0)])
    publish("wavelet", ["PSNR, dB", *CONDITIONS], rows)


PARTS = (ponomarenko, yang, mori, beaulieu, gir)
