"""Clean scenes to train on: real ground, landscapes drawn at random, and photographs."""

from __future__ import annotations

import numpy as np
from PIL import Image
from scipy import ndimage

from .ground import ground_crop
from .pictures import picture_crop

SIDE, LABELS = 160, 509
_Y, _X = np.mgrid[:SIDE, :SIDE].astype(np.float32)
_FREQUENCY = np.hypot(np.fft.fftfreq(SIDE, 1)[:, None], np.fft.rfftfreq(SIDE, 1))


class Canvas:
    """A scene being drawn. `steady` is the power of point targets, which speckle leaves alone."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self.db = np.zeros((SIDE, SIDE))
        self.steady = np.zeros((SIDE, SIDE))
        self.labels: np.ndarray | None = None

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def between(self, low: float, high: float) -> float:
        """Evenly on a logarithmic scale."""
        return float(low * (high / low) ** self.rng.random())

    def field(self, spectrum: np.ndarray) -> np.ndarray:
        white = np.fft.rfft2(self.rng.standard_normal((SIDE, SIDE)))
        white[0, 0] = 0
        values = np.fft.irfft2(white * spectrum, (SIDE, SIDE))
        return np.asarray(values / values.std())

    def smooth(self, width: float) -> np.ndarray:
        return self.field(np.exp(-2 * (np.pi * width * _FREQUENCY) ** 2))

    def fractal(self) -> np.ndarray:
        slope, corner = self.rng.uniform(0.7, 2.2), self.between(0.005, 0.1)
        return self.field((_FREQUENCY + corner) ** -slope)

    def axes(self, warp: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """Coordinates at a random angle and origin, bent by about `warp` pixels."""
        angle = self.rng.uniform(0, np.pi) if self.chance(0.85) else self.rng.choice([0, np.pi / 2])
        y, x = _Y - self.rng.uniform(0, SIDE), _X - self.rng.uniform(0, SIDE)
        if warp:
            width = self.between(10, 30)
            y, x = (each + warp * width / 20 * self.smooth(width) for each in (y, x))
        return np.cos(angle) * x + np.sin(angle) * y, np.cos(angle) * y - np.sin(angle) * x

    def cover(self, depth: np.ndarray) -> np.ndarray:
        """The share of each pixel inside a shape, from how far inside its middle lies."""
        if self.chance(0.35):
            return np.asarray(depth > 0, float)
        return np.asarray(np.clip(0.5 + depth / self.between(0.8, 2), 0, 1))

    def paint(self, cover: np.ndarray, db: np.ndarray | float) -> None:
        self.db = 10 * np.log10((1 - cover) * 10 ** (self.db / 10) + cover * 10 ** (db / 10))

    def patch(self) -> np.ndarray:
        """An irregular region."""
        width = self.between(7, 30)
        depth = self.smooth(width) + self.rng.uniform(0, 0.25) * self.fractal()
        return self.cover((depth - self.rng.uniform(-0.3, 1.2)) * 1.5 * width)

    def parcel_labels(self) -> np.ndarray:
        """A number under `LABELS` for each field."""
        rng, size = self.rng, self.between(10, 80)
        along, across = self.axes(rng.uniform(0, 4) if self.chance(0.5) else 0)
        if self.chance(0.6):
            strip = (across // size).astype(int) % 64
            widths, starts = size * rng.uniform(0.3, 2, 64), rng.uniform(0, 100, 64)
            label = strip * 17 + ((along + starts[strip]) // widths[strip]).astype(int)
        else:
            seeds = rng.uniform(-SIDE, SIDE, (min(int((2 * SIDE / size) ** 2), 200), 2, 1, 1))
            seeds = seeds.astype(np.float32)
            label = ((along - seeds[:, 0]) ** 2 + (across - seeds[:, 1]) ** 2).argmin(axis=0)
        return np.asarray(label % LABELS)

    def parcels(self) -> None:
        rng = self.rng
        label = self.labels = self.parcel_labels()
        self.db += rng.normal(0, self.between(1, 6), LABELS)[label]
        for _ in range(rng.integers(3)):
            texture = self.rows() if self.chance(0.15) else self.between(0.3, 2.5) * self.fractal()
            self.db += texture * (rng.random(LABELS) < 0.3)[label]
        if self.chance(0.3):
            hedges = ndimage.morphological_gradient(label, rng.integers(2, 4)) > 0
            self.db += hedges * (self.smooth(12) > rng.uniform(-2, 0.5)) * rng.uniform(-6, 8)
        if self.chance(0.6):
            self.db = 10 * np.log10(
                ndimage.gaussian_filter(10 ** (self.db / 10), self.between(0.4, 1))
            )

    def leaves(self) -> None:
        """Shapes of all sizes that hide each other."""
        spread = self.between(2, 6)
        for radius in sorted((self.between(2, 60) for _ in range(40)), reverse=True):
            along, across = self.axes()
            stretch = self.between(1, 5)
            if self.chance(0.5):
                depth = radius / stretch - np.hypot(along / stretch, across)
            else:
                depth = np.minimum(radius - np.abs(along), radius / stretch - np.abs(across))
            shade = self.rng.normal(0, spread) + np.tanh(across / radius) * self.rng.normal(0, 1.5)
            self.paint(self.cover(depth), shade)

    def rows(self) -> np.ndarray:
        """A regular pattern in dB, as of crop rows, street grids or waves."""
        along, across = self.axes(self.between(0.5, 7) if self.chance(0.75) else 0)
        period = self.between(2.5, 7) if self.chance(0.6) else self.between(5, 18)
        wave = np.sin(2 * np.pi * along / period)
        if period > 5 and self.chance(0.5):
            wave = np.tanh(2.5 * (wave + self.rng.uniform(-0.7, 0.7)))
        if self.chance(0.25):
            crossing = np.sin(2 * np.pi * across / (period * self.between(0.8, 1.5)))
            wave = (wave + crossing) / 2 if self.chance(0.6) else wave * crossing
        depth = self.between(0.12, 0.7) * np.exp(self.rng.uniform(0, 0.4) * self.smooth(14))
        return np.asarray(20 * np.log10(1 + np.minimum(depth, 0.8) * wave))

    def line(self) -> None:
        """A river, a road or a dyke."""
        along, across = self.axes(self.between(1, 8) if self.chance(0.3) else 0)
        if self.chance(0.5):
            wavelength = self.between(6, 40)
            across = across + self.rng.uniform(0.2, 1.3) * wavelength * np.sin(along / wavelength)
        distance = np.abs(across) / np.maximum(np.hypot(*np.gradient(across)), 0.3)
        cover = self.cover(self.between(1, 7) / 2 - distance)
        if self.chance(0.25):
            cover *= np.abs(along) < self.between(6, 80)
        contrast = -self.rng.uniform(3, 16) if self.chance(0.7) else self.rng.uniform(2, 12)
        self.paint(cover, contrast + (self.db if self.chance(0.5) else float(np.median(self.db))))

    def town(self) -> None:
        cover, rng = self.patch(), self.rng
        along, across = self.axes()
        rows, columns = ((each // self.between(2, 9)).astype(int) % 61 for each in (along, across))
        roofs = rng.normal(2, self.between(1.5, 5), (61, 61))[rows, columns]
        streets = (along % self.between(10, 40) < 2.5) | (across % self.between(10, 40) < 2.5)
        roofs = np.where(streets & self.chance(0.6), rng.uniform(-8, 0), roofs)
        self.paint(
            cover, float(np.median(self.db)) + roofs + self.between(0.5, 4) * self.smooth(0.9)
        )
        self.scatterers(cover * self.between(0.003, 0.06), self.between(2, 7))

    def scatterers(self, density: np.ndarray | float, spread: float) -> None:
        """Points seen through the radar's response, with its side lobes."""
        rng = self.rng
        power = 10 ** ((self.db + np.minimum(6 + rng.exponential(spread, self.db.shape), 45)) / 10)
        echoes = (rng.random(power.shape) < density) * np.sqrt(power)
        spectrum = np.fft.fft2(echoes * np.exp(2j * np.pi * rng.random(power.shape)))
        frequency, response = np.fft.fftfreq(SIDE, 1), []
        for band in self.between(0.4, 1) * rng.uniform(0.85, 1, 2):
            window = (0.7 + 0.3 * np.cos(2 * np.pi * frequency / band)) * (
                abs(frequency) <= band / 2
            )
            response.append(
                window / window.mean() * np.exp(2j * frequency * rng.uniform(-1.5, 1.5))
            )
        points = np.abs(np.fft.ifft2(spectrum * np.outer(*response))) ** 2
        if self.chance(0.5):
            self.steady += points
        else:
            self.db = 10 * np.log10(10 ** (self.db / 10) + points)

    def boats(self, count: int) -> None:
        """Small bright blocks, and a few ponds."""
        rng = self.rng
        for top, left in rng.integers(0, SIDE - 8, (count, 2)):
            height, width = rng.integers(1, 6, 2) if self.chance(0.7) else [rng.integers(2, 4)] * 2
            place = slice(top, top + height), slice(left, left + width)
            if self.chance(0.15):
                self.db[top : top + height + 2, left : left + width + 2] -= rng.uniform(5, 15)
                continue
            gain = rng.uniform(7, 16) if self.chance(0.6) else rng.uniform(15, 50)
            if self.chance(0.3):
                self.steady[place] += 10 ** ((self.db[place].mean() + gain) / 10)
            else:
                self.db[place] = min(self.db[place].mean() + gain, float(np.median(self.db)) + 60)

    def landscape(self) -> None:
        rng = self.rng
        if self.chance(0.75):
            self.parcels()
        else:
            relief = self.fractal()
            self.db += self.between(1, 5) * (relief if self.chance(0.6) else 1 - 1.5 * abs(relief))
        if self.chance(0.6):
            self.db += self.between(0.15, 1.5) * self.fractal()
        if self.chance(0.35):
            wood = self.between(0.5, 2.5) * self.smooth(self.between(0.6, 3))
            self.paint(self.patch(), rng.uniform(-1, 5) + wood)
        if self.chance(0.35):
            self.town()
        if self.chance(0.3):
            self.paint(self.patch(), -rng.uniform(5, 22) + rng.uniform(0, 0.7) * self.fractal())
        for _ in range(rng.poisson(1.5)):
            self.line()
        if self.chance(0.4):
            self.scatterers(self.between(1e-4, 2e-3), 6)
        if self.chance(0.3):
            self.boats(rng.integers(1, 10))

    def plain(self) -> None:
        """Flat ground, where the task is to invent nothing."""
        if self.chance(0.3):
            self.paint(self.patch(), self.rng.uniform(-20, 20))
        for _ in range(self.rng.poisson(1.0)):
            self.line()
        if self.chance(0.5):
            self.boats(self.rng.integers(2, 14))


def draw_scene(
    rng: np.random.Generator, pictures: list[Image.Image], towns: list[np.ndarray]
) -> np.ndarray:
    """Three planes: the intensity that is speckled, that which is steady, and the fields' labels.

    In a time series, the pixels of one label change together.
    """
    canvas = Canvas(rng)
    kinds = {"ground": 0.33, "picture": 0.22, "landscape": 0.28, "leaves": 0.04, "plain": 0.13}
    kind = rng.choice(list(kinds), p=list(kinds.values()))
    if kind == "ground":
        canvas.db += ground_crop(rng, towns, SIDE)
        for _ in range(rng.poisson(0.3)):
            canvas.line()
    elif kind == "picture":
        canvas.db += picture_crop(rng, pictures, SIDE)
    else:
        getattr(canvas, kind)()
    # With more regular patterns than this, a network draws grooves on real hills.
    if kind in ("picture", "leaves") and canvas.chance(0.2):
        canvas.db += canvas.patch() * canvas.rows()
    labels = canvas.labels
    if labels is None and kind != "plain" and canvas.chance(0.5):
        # Ground that looks alike changes alike.
        levels = ndimage.gaussian_filter(canvas.db, canvas.between(1, 3)) // canvas.between(2, 5)
        labels = levels % LABELS
    elif labels is None:
        labels = canvas.parcel_labels()
    return _planes(canvas, labels)


def draw_patterned_scene(rng: np.random.Generator, pictures: list[Image.Image]) -> np.ndarray:
    """A photograph with regular patterns on it, or rivers, in the planes of `draw_scene`."""
    canvas = Canvas(rng)
    if canvas.chance(0.2):
        canvas.db += canvas.between(0.1, 1.5) * canvas.fractal()
        for _ in range(rng.integers(2, 5)):
            canvas.line()
    else:
        canvas.db += picture_crop(rng, pictures, SIDE)
        for _ in range(rng.integers(4)):
            canvas.db += canvas.patch() * canvas.rows()
    return _planes(canvas, np.zeros((SIDE, SIDE)))


def _planes(canvas: Canvas, labels: np.ndarray) -> np.ndarray:
    diffuse = 10 ** (canvas.db / 10)
    level = np.median(diffuse)
    return np.asarray([diffuse / level, canvas.steady / level, labels], np.float32)
