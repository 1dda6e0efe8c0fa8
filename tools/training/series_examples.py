"""Batches of time series: one date, its truth, and what its neighbours show of the ground."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from scipy import ndimage

from sar_despeckle.core.filters.auto.prediction import View
from sar_despeckle.core.filters.auto.safeguards import strong_contrast, strong_targets
from sar_despeckle.core.filters.multitemporal.description import SeriesDescription
from sar_despeckle.core.filters.multitemporal.neighbours import (
    DateTile,
    Neighbour,
    Neighbourhood,
    neighbour_weights,
)
from sar_despeckle.core.reading.scales import to_amplitude

from .changes import draw_changes, flood, target_place, weak_tracks
from .examples import CROP, Examples, footprint, random_crop, random_validity
from .scenes import LABELS, SIDE

# One field of speckle serves all dates, as crops this many pixels apart, each also turned by 180°.
_STRIDE = 8
_PLACES = (SIDE - CROP) // _STRIDE + 1
# Few pixels have a target on other dates only, so they count this much more.
_GHOST_WEIGHT = 10
# The loss guards change from 0.3 dB, below which it is mostly noise, to 3 dB, beyond which it is
# kept anyway. These are in nepers of amplitude.
_GUARDED_CHANGE = (0.035, 0.35)


@dataclass(frozen=True)
class _Speckle:
    """Each date's speckle, and the stable texture that belongs to the ground."""

    dates: np.ndarray
    texture: np.ndarray
    # The part of the shared speckle that is a weak echo, and so counts as the truth.
    echo: np.ndarray
    # Between the dates, as the plugin would measure it.
    correlation: np.ndarray


class SeriesExamples(Examples):
    def __init__(self, folder: Path, has_nuisances: bool = True, bareness: float = 1) -> None:
        """With nuisances, some ground has more noise than the network is told of.

        `bareness` makes ground likelier whose shared speckle is noise, and not a weak echo.
        """
        super().__init__(folder)
        self._has_nuisances = has_nuisances
        self._bareness = bareness

    def batch(self, rng: np.random.Generator, size: int) -> list[np.ndarray]:
        """The true amplitude, its weight and its change, and then the network's arguments."""
        # Drawing a series takes longer than a step of training, so each serves two of its dates.
        examples = [each for _ in range(size // 2) for each in self._two_dates(rng)]
        return [np.stack(part).astype(np.float32, copy=False) for part in zip(*examples)]

    def _two_dates(self, rng: np.random.Generator) -> list[tuple[np.ndarray, ...]]:
        count, date, reach = _layout(rng)
        index = self._speckle_index(rng)
        looks, *lags = self._noises[index]
        field, shading = self._fields[index]
        diffuse, steady, labels = random_crop(rng, self._scenes[rng.integers(len(self._scenes))])[0]
        labels = labels.astype(np.intp)
        is_flat = rng.random() < 0.22
        if is_flat:
            diffuse = np.ones_like(diffuse)
            steady = np.zeros_like(steady)
        else:
            diffuse = diffuse * shading[:CROP, :CROP]
        speckle = _draw_speckle(rng, count, diffuse, labels, field, looks, is_flat, self._bareness)
        noise = speckle.dates
        if self._has_nuisances and looks > 2.5:
            noise = noise * _nuisances(rng, count, diffuse, field, looks)
        ground = diffuse * speckle.texture * weak_tracks(rng)
        truths, steadies = _changing_ground(rng, count, date, ground, steady, labels)
        valid, shares = _footprints(rng, count, date)

        observed = np.where(valid, truths * noise + steadies, np.float32(np.nan))
        truths = truths * speckle.echo + steadies
        # The plugin's estimate of the looks has an error, and a little one more for each date.
        estimated_looks = looks * np.exp(rng.normal(0, 0.08)) * shares
        if self._has_nuisances and rng.random() < 0.12:
            # This part of the scene has fewer looks than the rest, as another swath may.
            estimated_looks *= rng.uniform(1.1, 1.7)
        with np.errstate(all="ignore"):
            for image, own_looks in zip(observed, estimated_looks):
                image[strong_targets(image, strong_contrast(own_looks))] = np.nan
            views = [View(to_amplitude(image)) for image in observed]
            tiles = [DateTile(view, float(n), 1.0) for view, n in zip(views, estimated_looks)]
        lags = np.clip(np.array(lags) + rng.normal(0, 0.02, 2), 0, 0.95)
        other = int(np.clip(date + rng.choice([-2, -1, 1, 2]), 0, count - 1))
        return [
            _example(rng, views[each], tiles, truths, each, reach, lags, speckle.correlation)
            for each in (date, other)
        ]

    def _speckle_index(self, rng: np.random.Generator) -> int:
        """Series often come as 30 m products, whose looks are scarce in the bank."""
        looks = self._noises[:, 0]
        wanted = (looks > 6) & (looks < 35) if rng.random() < 0.3 else looks > 0
        return int(rng.choice(np.flatnonzero(wanted)))


def _layout(rng: np.random.Generator) -> tuple[int, int, int]:
    """The number of dates, the one at which changes gather, and the neighbours on each side."""
    reach = 8 if rng.random() < 0.85 else int(rng.choice([1, 2, 4, 16, 100]))
    kind = rng.choice(["alone", "middle", "newest", "short"], p=[0.03, 0.27, 0.12, 0.58])
    if kind == "alone":
        # A series of copies comes to this.
        return 1, 0, reach
    if kind == "middle":
        return 17, 8, reach
    if kind == "newest":
        return 9, 8, reach
    count = int(2 * 8 ** rng.random() ** 0.8 + 0.3)
    return count, int(rng.integers(count)), reach


def _draw_speckle(
    rng: np.random.Generator,
    count: int,
    diffuse: np.ndarray,
    labels: np.ndarray,
    field: np.ndarray,
    looks: float,
    is_flat: bool,
    bareness: float,
) -> _Speckle:
    # Four more crops make the stable texture, and the speckle that coherent dates share.
    speckle, spare = np.split(_crops(rng, field, count + 4), [count])
    # Real ground that has relief a few pixels wide also has it as fine as the speckle.
    roughness = np.median(np.abs(np.log(diffuse[::4, 2::4] / diffuse[::4, ::4])))
    is_rough = roughness > 0.08
    texture, echo = np.ones((2, CROP, CROP), np.float32)
    correlation = np.zeros_like(diffuse)
    if looks < 2.5 and roughness > 0.01 and rng.random() < 0.55 / bareness:
        # At full resolution, most real ground has a weak stable echo, which belongs to it.
        texture = _fine_texture(rng, spare[1:], looks) ** rng.random()
        coherence = np.full_like(diffuse, rng.uniform(0.15, 0.45))
        speckle = _made_coherent(rng, speckle, spare[0], coherence, field, looks)
        correlation = coherence**2
        echo = 1 + coherence * (spare[0] - 1)
    elif rng.random() < bareness * (0.4 if is_flat else 0.07 if is_rough else 0.2):
        # On bare ground the dates share speckle, which must go.
        coherence = np.full_like(diffuse, min(rng.uniform(0.25, 1.1), 1))
        if rng.random() < 0.25:
            coherence *= (rng.random(LABELS) < 0.6)[labels]
        speckle = _made_coherent(rng, speckle, spare[0], coherence, field, looks)
        correlation = coherence**2
    else:
        if rng.random() < (0.2 if is_flat else 0.7 if is_rough or looks < 2 else 0.3):
            texture = _fine_texture(rng, spare[1:], looks)
        if is_rough and rng.random() < 0.3:
            # In a town the dates share the echoes of buildings, which are the truth.
            ground = diffuse * texture
            limit = np.percentile(ground[::3, ::3], rng.uniform(50, 97))
            coherence = rng.uniform(0.6, 0.98) * ground / (ground + limit)
            speckle = _made_coherent(rng, speckle, 1.0, coherence, field, looks)
            correlation = coherence**2
    if correlation.any() or rng.random() < 0.15:
        correlation = _as_measured(rng, correlation)
    if is_rough and looks > 2.5 and rng.random() < 0.6:
        speckle = speckle * _glints(rng, diffuse * texture, count, looks)
    return _Speckle(speckle, texture, echo, correlation)


def _changing_ground(
    rng: np.random.Generator,
    count: int,
    date: int,
    ground: np.ndarray,
    steady: np.ndarray,
    labels: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Each date's intensity that is speckled, and that which is steady."""
    factors = draw_changes(rng, count, date, labels)
    is_shifted = rng.random() < 0.12
    if rng.random() < (0.7 if is_shifted else 0.1):
        for _ in range(rng.integers(2, 10)):
            factors[(slice(None), *target_place(rng))] *= 10 ** (rng.uniform(10, 35) / 10)
    planes = np.stack([ground * factors, np.broadcast_to(steady, factors.shape)])
    if rng.random() < 0.12:
        flood(rng, planes, date)
    if is_shifted:
        planes = _shifted(rng, planes, date)
    return planes[0].astype(np.float32), planes[1].astype(np.float32)


def _example(
    rng: np.random.Generator,
    view: View,
    tiles: list[DateTile],
    truths: np.ndarray,
    date: int,
    reach: int,
    lags: np.ndarray,
    correlation: np.ndarray,
) -> tuple[np.ndarray, ...]:
    own = tiles[date]
    ratios = {place - date: tile.looks / own.looks for place, tile in enumerate(tiles)}
    weights = neighbour_weights(ratios, reach)
    seen = Neighbourhood.of(own, [Neighbour(tiles[date + n], n, w) for n, w in weights.items()])
    # The scene as a whole may be more or less coherent than this part of it.
    overall = correlation.mean() if rng.random() < 0.85 else rng.uniform(0, 0.7) * rng.integers(2)
    description = SeriesDescription.of(own.looks, (lags[0], lags[1]), weights, overall)
    valid = np.ones((CROP, CROP)) if view.valid is None else view.valid
    weight = valid * (1 + _GHOST_WEIGHT * _ghosts(truths, date))
    shares = np.array([weights.get(offset, offset == 0) for offset in ratios], np.float32)
    usual = np.tensordot(shares / shares.sum(), truths, 1)
    change = np.log(truths[date] / usual) / 2
    change = np.sign(change) * (np.clip(np.abs(change), *_GUARDED_CHANGE) - _GUARDED_CHANGE[0])
    planes = np.sqrt(truths[date]), weight, change, view.amplitude, valid
    return (
        *(each[None] for each in planes),
        np.array(description),
        np.stack(seen.sums),
        np.stack(seen.counts),
        correlation[None],
        np.stack([seen.variation, seen.trend]),
    )


def _crops(rng: np.random.Generator, field: np.ndarray, count: int) -> np.ndarray:
    crops = []
    for place in rng.choice(2 * _PLACES**2, count, replace=False):
        is_turned, top, left = np.unravel_index(place, (2, _PLACES, _PLACES))
        turned = field[::-1, ::-1] if is_turned else field
        crops.append(turned[top * _STRIDE :, left * _STRIDE :][:CROP, :CROP])
    return np.stack(crops)


def _fine_texture(rng: np.random.Generator, fields: np.ndarray, looks: float) -> np.ndarray:
    """Stable texture as fine as the speckle, of 0.4 to 3.5 dB. The finest pixels have most."""
    normal = np.cbrt(fields[0]) - np.cbrt(fields[1]) if rng.random() < 0.7 else np.cbrt(fields[2])
    normal = (normal - normal.mean()) / normal.std()
    spread = 0.23 * 0.4 * 9 ** rng.uniform(0.4 * (looks < 2), 1) * min((8 / looks) ** 0.25, 1)
    return np.asarray(np.exp(np.float32(spread) * normal))


def _glints(rng: np.random.Generator, diffuse: np.ndarray, count: int, looks: float) -> np.ndarray:
    """More and coarser noise on the brightest ground, with a mean of 1.

    Slopes that face the radar have fewer looks than the scene, and buildings glint.
    """
    limit = np.percentile(diffuse[::3, ::3], rng.uniform(50, 90))
    share = np.clip(np.log(diffuse / limit) / rng.uniform(0.6, 1.6), 0, 1)
    spread = (share * rng.uniform(0.7, 2.2) / looks**0.5).astype(np.float32)
    white = rng.standard_normal((count, CROP, CROP), np.float32)
    normal = ndimage.gaussian_filter(white, (0, *rng.uniform(0.3, 1.3, 2)), truncate=2.5)
    return np.asarray(np.exp(spread * normal / normal.std() - spread**2 / 2))


def _nuisances(
    rng: np.random.Generator, count: int, diffuse: np.ndarray, field: np.ndarray, looks: float
) -> np.ndarray:
    """A factor for each date's noise beyond its speckle, with a mean of 1."""
    factor = np.ones((count, CROP, CROP), np.float32)
    if rng.random() < 0.15:
        # Ground near the sensor's own noise has fewer looks than the scene.
        is_dark = diffuse <= np.percentile(diffuse[::3, ::3], rng.uniform(10, 50))
        factor += is_dark * np.float32(rng.uniform(0.5, 1)) * (_crops(rng, field, count) - 1)
    # Stronger speckle hides the blotches.
    if rng.random() < np.interp(looks, (8, 16), (0, 0.9)):
        factor *= _mottling(rng, count)
    return factor


def _mottling(rng: np.random.Generator, count: int) -> np.ndarray:
    """Faint blotches of 0.2 to 0.7 dB that are new on each date, with a mean of 1.

    Wind and rain leave them on real ground. No one monitors them, so they count as noise.
    """
    white = rng.standard_normal((SIDE, SIDE), np.float32)
    normal = ndimage.gaussian_filter(white, 6 ** rng.random(), mode="wrap", truncate=2.5)
    spread = np.float32(0.23 * rng.uniform(0.2, 0.7))
    factor = np.exp(spread * (normal - normal.mean()) / normal.std() - spread**2 / 2)
    return _crops(rng, factor, count)


def _as_measured(rng: np.random.Generator, correlation: np.ndarray) -> np.ndarray:
    """The correlation between dates, as roughly as the plugin measures it in cells."""
    cells = ndimage.uniform_filter(correlation.reshape(6, 16, 6, 16).mean(axis=(1, 3)), 3)
    cells += (1 - cells) * ndimage.uniform_filter(rng.normal(0, 0.1, cells.shape), 3)
    cells *= cells > rng.uniform(0, 0.2)
    cells = torch.from_numpy(ndimage.maximum_filter(cells, 3).astype(np.float32))[None, None]
    measured = torch.nn.functional.interpolate(cells, scale_factor=16, mode="bilinear")
    return measured[0, 0].numpy()


def _made_coherent(
    rng: np.random.Generator,
    speckle: np.ndarray,
    shared: np.ndarray | float,
    coherence: np.ndarray,
    field: np.ndarray,
    looks: float,
) -> np.ndarray:
    """The power of a shared echo plus each date's own, with the cosine of the phase between."""
    first, second = np.split(_crops(rng, field, 2 * len(speckle)), 2)
    # This has the cosine's variance, 1 / 2L, and the speckle's correlation.
    cosine = (first - second) / (first + second + 1e-9) * np.float32((1 + 0.5 / looks) ** 0.5)
    common, own = (coherence * shared).astype(np.float32), (1 - coherence) * speckle
    power = common + own + 2 * np.sqrt(common * own) * np.clip(cosine, -1, 1)
    return np.asarray(np.maximum(power, 0), np.float32)


def _ghosts(truths: np.ndarray, date: int) -> np.ndarray:
    """Spots that are far brighter on another date, unlike the ground around them."""
    excess = truths.max(axis=0) / truths[date]
    return np.asarray(excess > 8 * ndimage.grey_opening(excess, 5))


def _shifted(rng: np.random.Generator, planes: np.ndarray, date: int) -> np.ndarray:
    """Some dates lie up to two pixels off. `planes` has the dates on its second axis."""
    count = planes.shape[1]
    for each in [date] if rng.random() < 0.4 else rng.integers(count, size=1 + count // 5):
        planes[:, each] = np.roll(planes[:, each], rng.integers(-2, 3, 2), (1, 2))
    return planes


def _footprints(rng: np.random.Generator, count: int, date: int) -> tuple[np.ndarray, np.ndarray]:
    """Each date's valid pixels, and its looks as a multiple of the series' own."""
    valid = np.repeat(random_validity(rng)[None], count, axis=0)
    if rng.random() < 0.2:
        for _ in range(rng.integers(1, 3)):
            lacks = rng.random(count) < rng.random()
            lacks[date] &= rng.random() < 0.2
            valid[lacks] &= footprint(rng, rng.uniform(-70, 35))
    if rng.random() < 0.05:
        valid[date] &= random_validity(rng)
    valid[date] |= valid[date].mean() < 0.2
    return valid, np.exp(rng.normal(0, 0.04, count))
