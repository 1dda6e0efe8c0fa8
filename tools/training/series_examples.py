"""Batches of time series: one date, its truth, and the sums of the dates on either side of it."""

from __future__ import annotations

import numpy as np
import torch
from scipy import ndimage

from .examples import CROP, Examples, footprint, random_crop, random_validity
from .model import local_base
from .scenes import LABELS, SIDE

_MOST_DATES = 30
# One field of speckle serves all dates, as crops this many pixels apart, each also turned by 180°.
_STRIDE = 8
_PLACES = (SIDE - CROP) // _STRIDE + 1
# Few pixels have a target on other dates only, so they count this much more.
_GHOST_WEIGHT = 10
_Y, _X = np.mgrid[:CROP, :CROP].astype(np.float32)


class SeriesExamples(Examples):
    def _example(self, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        # One date alone is what a series of copies comes to.
        count = 1 if rng.random() < 0.04 else int(2 * (_MOST_DATES / 2) ** rng.random() + 0.3)
        date, index = rng.integers(count), self._speckle_index(rng)
        looks, *lags = self._noises[index]
        field, shading = self._fields[index]
        diffuse, steady, labels = random_crop(rng, self._scenes[rng.integers(len(self._scenes))])[0]
        labels, is_flat = labels.astype(np.intp), rng.random() < 0.17
        if is_flat:
            diffuse, steady = np.ones_like(diffuse), np.zeros_like(steady)
        else:
            diffuse = diffuse * shading[:CROP, :CROP]
        # Four more crops make the stable texture, and the speckle that coherent dates share.
        speckle, spare = np.split(_crops(rng, field, count + 4), [count])
        # Real ground that has relief a few pixels wide also has it as fine as the speckle.
        roughness = np.median(np.abs(np.log(diffuse[::4, 2::4] / diffuse[::4, ::4])))
        is_rough, estimated_looks = roughness > 0.08, looks
        correlation, stable = np.zeros_like(diffuse), np.ones_like(diffuse)
        if looks < 2.5 and roughness > 0.01 and rng.random() < 0.55:
            # At full resolution, most real ground has a weak stable echo, which belongs to it.
            diffuse = diffuse * _fine_texture(rng, spare[1:], looks) ** rng.random()
            coherence = np.full_like(diffuse, rng.uniform(0.15, 0.45))
            speckle = _made_coherent(rng, speckle, spare[0], coherence, field, looks)
            correlation, stable = coherence**2, 1 + coherence * (spare[0] - 1)
        elif rng.random() < (0.55 if is_flat else 0.09 if is_rough else 0.22):
            # On bare ground the dates share speckle, which must go.
            coherence = np.full_like(diffuse, min(rng.uniform(0.25, 1.1), 1))
            if rng.random() < 0.25:
                coherence *= (rng.random(LABELS) < 0.6)[labels]
            speckle = _made_coherent(rng, speckle, spare[0], coherence, field, looks)
            correlation = coherence**2
        else:
            if rng.random() < (0.2 if is_flat else 0.7 if is_rough or looks < 2 else 0.3):
                texture = _fine_texture(rng, spare[1:], looks)
                diffuse = diffuse * texture
                roughness += np.log(texture[::3, ::3]).std() * is_rough
            if is_rough and rng.random() < 0.6:
                # One date's estimate takes texture for speckle, which then seems to be shared.
                estimated_looks /= min(1 + looks * roughness**2 * rng.uniform(0.2, 1), 3)
                correlation += 1 - estimated_looks / looks
            if is_rough and rng.random() < 0.3:
                # In a town the dates share the echoes of buildings, which are the truth.
                limit = np.percentile(diffuse[::3, ::3], rng.uniform(50, 97))
                coherence = rng.uniform(0.6, 0.98) * diffuse / (diffuse + limit)
                speckle = _made_coherent(rng, speckle, 1.0, coherence, field, looks)
                correlation = 1 - (1 - correlation) * (1 - coherence**2)
        if correlation.any() or rng.random() < 0.15:
            correlation = _as_measured(rng, correlation)
        if is_rough and looks > 2.5 and rng.random() < 0.7:
            speckle = speckle * _glints(rng, diffuse, count, looks)
        factors = _changes(rng, count, date, labels)
        is_shifted = rng.random() < 0.15
        if rng.random() < (0.7 if is_shifted else 0.1):
            for _ in range(rng.integers(2, 10)):
                factors[(slice(None), *_target(rng))] *= 10 ** (rng.uniform(10, 35) / 10)
        truths, steadies = diffuse * factors, np.broadcast_to(steady, factors.shape)
        if is_shifted:
            truths, steadies = _shifted(rng, np.stack([truths, steadies]), date)
        amplitudes = np.sqrt(truths * speckle + steadies)
        valid, weights = _footprints(rng, count, date)
        sums, counts = _sides(amplitudes, valid, weights, date)
        description = _described(rng, estimated_looks, lags, weights, date, correlation.mean())
        truth = np.sqrt(truths[date] * stable + steadies[date])
        weight = valid[date] * (1 + _GHOST_WEIGHT * _ghosts(truths + steadies, date))
        planes = truth, weight, amplitudes[date], valid[date]
        return (*(each[None] for each in planes), description, sums, counts, correlation[None])

    def _speckle_index(self, rng: np.random.Generator) -> int:
        """Series often come as 30 m products, whose looks are scarce in the bank."""
        looks = self._noises[:, 0]
        wanted = (looks > 6) & (looks < 15) if rng.random() < 0.15 else looks > 0
        return int(rng.choice(np.flatnonzero(wanted)))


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


def _changes(rng: np.random.Generator, count: int, date: int, labels: np.ndarray) -> np.ndarray:
    """Each date's factor on the backscatter."""
    factors = np.ones((count, CROP, CROP), np.float32)
    if rng.random() < 0.5:
        steps = rng.standard_normal((count, LABELS)) * (rng.random(LABELS) < rng.uniform(0.2, 1.3))
        seasons = steps.cumsum(axis=0) / count**0.5 if rng.random() < 0.5 else steps
        decibels = seasons * 0.15 * 16 ** rng.random()
        if rng.random() < 0.25:
            floods = rng.uniform(-16, 5, LABELS) * (rng.random(LABELS) < 0.25)
            decibels[_period(rng, count, date)] += floods
        factors = np.take((10 ** (decibels / 10)).astype(np.float32), labels, axis=1)
    for _ in range(rng.integers(1, 6) if rng.random() < 0.45 else 0):
        patch = _patch(rng)
        decibels = 2 * 6 ** (rng.random() ** 1.3) * (-1 if rng.random() < 0.7 else 1)
        factors[_period(rng, count, date), patch] *= np.float32(10 ** (decibels / 10))
    for _ in range(rng.integers(1, 7) if rng.random() < 0.25 else 0):
        place, when = _target(rng), date if rng.random() < 0.3 else rng.integers(count)
        decibels = rng.uniform(8, 22) if rng.random() < 0.7 else rng.uniform(20, 45)
        factors[when][place] *= 10 ** (decibels / 10)
    return factors


def _target(rng: np.random.Generator) -> tuple[slice, ...]:
    """The place of a ship or a building."""
    corner = rng.integers(CROP - 4, size=2)
    return tuple(slice(start, start + rng.integers(1, 5)) for start in corner)


def _period(rng: np.random.Generator, count: int, date: int) -> slice:
    """A date or two, or all from one on. It often starts at `date` or next to it."""
    start = date + rng.integers(-1, 2) if rng.random() < 0.5 else rng.integers(count)
    start = max(start, 0)
    return slice(start, start + rng.integers(1, 3) if rng.random() < 0.4 else count)


def _patch(rng: np.random.Generator) -> np.ndarray:
    """A clearing, a pond or a flooded ditch."""
    angle = rng.uniform(0, np.pi) * (rng.random() < 0.7)
    y, x = _Y - rng.uniform(0, CROP), _X - rng.uniform(0, CROP)
    along, across = np.cos(angle) * x + np.sin(angle) * y, np.cos(angle) * y - np.sin(angle) * x
    length, width = 1.5 * 8 ** rng.random() * np.exp(rng.normal(0, 0.2, 2))
    if rng.random() < 0.12:
        length, width = rng.uniform(15, 70), rng.uniform(0.6, 3)
    if rng.random() < 0.4:
        return np.asarray(np.hypot(along / length, across / width) < 1)
    return np.asarray((np.abs(along) < length) & (np.abs(across) < width))


def _shifted(rng: np.random.Generator, planes: np.ndarray, date: int) -> np.ndarray:
    """Some dates lie up to two pixels off. `planes` has the dates on its second axis."""
    count = planes.shape[1]
    for each in [date] if rng.random() < 0.4 else rng.integers(count, size=1 + count // 5):
        planes[:, each] = np.roll(planes[:, each], rng.integers(-2, 3, 2), (1, 2))
    return planes


def _footprints(rng: np.random.Generator, count: int, date: int) -> tuple[np.ndarray, np.ndarray]:
    """Each date's valid pixels, and its looks as a multiple of those of `date`."""
    valid = np.repeat(random_validity(rng)[None], count, axis=0)
    if rng.random() < 0.2:
        for _ in range(rng.integers(1, 3)):
            lacks = rng.random(count) < rng.random()
            lacks[date] &= rng.random() < 0.2
            valid[lacks] &= footprint(rng, rng.uniform(-70, 35))
    if rng.random() < 0.05:
        valid[date] &= random_validity(rng)
    valid[date] |= valid[date].mean() < 0.2
    weights = np.exp(rng.normal(0, 0.05, count))
    return valid.astype(np.float32), (weights / weights[date]).astype(np.float32)


def _sides(
    amplitudes: np.ndarray, valid: np.ndarray, weights: np.ndarray, date: int
) -> tuple[np.ndarray, np.ndarray]:
    """The sums of intensity over its base, and the counts, before `date` and after it."""
    log_base = local_base(*(torch.from_numpy(each)[:, None] for each in (amplitudes, valid)))
    shares = valid * weights[:, None, None]
    terms = np.square(amplitudes) * torch.exp(-2 * log_base)[:, 0].numpy() * shares
    sums, counts = (
        np.stack([each[:date].sum(axis=0), each[date + 1 :].sum(axis=0)])
        for each in (terms, shares)
    )
    return sums, counts


def _described(
    rng: np.random.Generator,
    looks: float,
    lags: list[float],
    weights: np.ndarray,
    date: int,
    correlation: float,
) -> np.ndarray:
    """What core/filters/multitemporal/learned.py tells the network, with an estimate's errors."""
    log_looks = np.log(looks) + rng.normal(-0.02, 0.09)
    rough = np.clip(np.array(lags) + rng.normal(0, 0.02, 2), 0, 0.95)
    before, after = weights[:date].sum(), weights[date + 1 :].sum()
    # The scene as a whole may be more or less coherent than this part of it.
    overall = correlation if rng.random() < 0.85 else rng.uniform(0, 0.7) * rng.integers(2)
    dates = 1 + before + after
    independent = dates / (1 + (dates - 1) * overall)
    sides = np.log1p([before, after])
    return np.array([log_looks + np.log(independent), *rough, 1, log_looks, *sides, overall])
