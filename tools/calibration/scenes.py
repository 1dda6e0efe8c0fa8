"""The kinds of scene that are scored. Each scene follows from its kind, its number and the seed."""

from __future__ import annotations

import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from . import ground
from .ground import Random, Shape


@dataclass(frozen=True)
class Scene:
    """An image of intensity, and the truth about its noise."""

    intensity: np.ndarray
    # The fewest and the most; None if the image cannot tell them.
    looks: tuple[float, float] | None
    # Of neighbouring pixels along a row.
    correlation: float
    # The level of the darkest ground, at which the floor and additive noise are judged.
    darkest: float
    floor: float = 0.0
    # The floor at each pixel of water, and NaN on land.
    floor_on_water: np.ndarray | None = None
    additive_variance: float = 0.0
    # Whole numbers of amplitude, if that is how it is stored.
    counts: np.ndarray | None = None
    kind: str = ""
    number: int = 0


@dataclass(frozen=True)
class _Sensor:
    """The size and the speckle of one scene."""

    random: Random
    shape: Shape
    looks: int
    widths: tuple[float, float]

    @classmethod
    def draw(cls, random: Random) -> _Sensor:
        shape = random.choice([160, 200, 256, 320]), random.choice([200, 256, 320])
        width = random.choice([0, 0, 0.7, 0.9, 1.1, 1.3])
        widths = width * random.uniform(0.7, 1.1), width
        return cls(random, shape, random.choice([1, 1, 2, 3, 4, 4, 5, 6, 9]), widths)

    def speckle(self) -> np.ndarray:
        return ground.speckle(self.random, self.shape, self.looks, self.widths)

    def fields(self) -> np.ndarray:
        return ground.fields(self.random, self.shape)

    def town(self) -> np.ndarray:
        return ground.town(self.random, self.shape, self.widths[1])

    def part(self, least: float, most: float) -> np.ndarray:
        return ground.part_of(self.random, self.shape, self.random.uniform(least, most))

    def sees(
        self, clean: np.ndarray, speckle: np.ndarray | None = None, floor: np.ndarray | float = 0
    ) -> Scene:
        speckle = self.speckle() if speckle is None else speckle
        looks = float(speckle.mean() ** 2 / speckle.var())
        correlation = np.corrcoef(speckle[:, 1:].ravel(), speckle[:, :-1].ravel())[0, 1]
        darkest, typical_floor = float(np.percentile(clean, 3)), float(np.median(floor))
        image = (clean + floor) * speckle - floor
        return Scene(image, (looks, looks), float(correlation), darkest, typical_floor)


def _fields(sensor: _Sensor) -> Scene:
    return sensor.sees(sensor.fields())


def _many_looks(sensor: _Sensor) -> Scene:
    width = min(sensor.widths[1], 0.7)
    return _fields(replace(sensor, looks=sensor.random.choice([12, 16, 30]), widths=(width, width)))


def _oversampled(sensor: _Sensor) -> Scene:
    width = sensor.random.uniform(1.5, 2.5)
    return _fields(replace(sensor, shape=(320, 320), widths=(width, width)))


def _geocoded(sensor: _Sensor) -> Scene:
    speckle = ground.resampled(sensor.random, sensor.speckle())
    scene = sensor.sees(sensor.fields(), speckle)
    scene.intensity[sensor.part(0, 0.3) | (sensor.random.rand(*sensor.shape) < 0.002)] = np.nan
    return scene


def _terrain_corrected(sensor: _Sensor) -> Scene:
    """A multilooked product, whose speckle is correlated before it is resampled."""
    widths = (sensor.random.uniform(0.7, 1.1),) * 2
    sensor = replace(sensor, looks=sensor.random.choice([3, 4, 5, 6]), widths=widths)
    return sensor.sees(sensor.fields(), ground.terrain_corrected(sensor.random, sensor.speckle()))


def _landscape(sensor: _Sensor) -> Scene:
    return sensor.sees(ground.landscape(sensor.random, sensor.shape))


def _small_clip(sensor: _Sensor) -> Scene:
    side = sensor.random.randint(44, 100)
    return _landscape(replace(sensor, shape=(side, side)))


def _crop_rows(sensor: _Sensor) -> Scene:
    random, along = sensor.random, ground.axes(sensor.random, sensor.shape)[0]
    rows = 1 + random.uniform(0.3, 0.8) * np.sin(2 * np.pi * along / random.uniform(3, 7))
    return sensor.sees(sensor.fields() * np.where(sensor.part(0.3, 0.7), rows, 1))


def _forest(sensor: _Sensor) -> Scene:
    random = sensor.random
    trees = ground.texture(random, sensor.shape, random.uniform(1, 5), random.uniform(0.8, 3))
    return sensor.sees(sensor.fields() * np.where(sensor.part(0.6, 1), trees, 1))


def _hills(sensor: _Sensor) -> Scene:
    """Texture at every scale, and no flat ground."""
    depth = sensor.random.uniform(0.3, 1.5)
    layers = [ground.texture(sensor.random, sensor.shape, width, depth) for width in (1.5, 4, 10)]
    return sensor.sees(0.1 * np.prod(layers, axis=0))


def _town(sensor: _Sensor) -> Scene:
    return sensor.sees(sensor.town())


def _town_with_river(sensor: _Sensor) -> Scene:
    water = ground.river(sensor.random, sensor.shape, sensor.random.uniform(22, 70))
    return sensor.sees(np.where(water, 0.01, sensor.town()))


def _town_beside_fields(sensor: _Sensor) -> Scene:
    return sensor.sees(np.where(sensor.part(0.2, 0.6), sensor.town(), sensor.fields()))


def _rough_dark_ground(sensor: _Sensor) -> Scene:
    """Marsh or waves: the darkest ground is the roughest, without any noise floor."""
    random = sensor.random
    marsh = ground.texture(random, sensor.shape, random.uniform(0.5, 2), random.uniform(1, 3))
    return sensor.sees(np.where(sensor.part(0.15, 0.6), 0.005 * marsh, sensor.fields()))


def _narrow_rivers(sensor: _Sensor) -> Scene:
    """Too narrow to hold a block, they add dark pixels to the blocks that they cross."""
    random = sensor.random
    along, _ = ground.axes(random, sensor.shape)
    is_river = along % random.uniform(35, 100) < random.uniform(1.5, 4)
    land = sensor.fields() if random.rand() < 0.5 else np.full(sensor.shape, 0.1)
    return sensor.sees(np.where(is_river, random.uniform(0.03, 0.2), 1) * land)


def _cubic(sensor: _Sensor) -> Scene:
    """Cubic resampling of intensity overshoots, which adds dark and negative pixels everywhere."""
    sensor = replace(sensor, looks=sensor.random.choice([1, 2, 3]), widths=(0, 0))
    speckle = ndimage.shift(sensor.speckle(), sensor.random.uniform(0.1, 0.5, 2), mode="reflect")
    return sensor.sees(sensor.fields(), speckle)


def _denoised(sensor: _Sensor, water: np.ndarray, drifts: Sequence[float] = (0, 0, 0.4)) -> Scene:
    """The thermal noise is subtracted. What falls below zero is kept, or clipped."""
    random, floor = sensor.random, sensor.random.uniform(0.001, 0.005)
    clean = np.where(water, floor * random.choice([0.1, 0.3, 1]), sensor.fields())
    drift = np.linspace(-1, 1, sensor.shape[1]) * random.choice(drifts)
    speckle = sensor.speckle()
    scene = sensor.sees(clean, speckle, floor * (1 + drift))
    intensity = np.maximum(scene.intensity, random.choice([-1, 0, 1e-5]))
    on_water = np.where(water, floor * (1 + drift), np.nan)
    return replace(scene, intensity=intensity, floor_on_water=on_water)


def _coast(sensor: _Sensor) -> Scene:
    is_river = sensor.random.rand() < 0.3
    river = ground.river(sensor.random, sensor.shape, sensor.random.uniform(24, 50))
    return _denoised(sensor, river if is_river else sensor.part(0.1, 0.85))


def _wide_sea(sensor: _Sensor) -> Scene:
    """Enough water to show how the floor varies across the swath."""
    sensor = replace(sensor, shape=(384, 448))
    return _denoised(sensor, sensor.part(0.6, 0.85), drifts=(0, 0.3, 0.6))


def _open_water(sensor: _Sensor) -> Scene:
    return replace(_denoised(sensor, np.ones(sensor.shape, bool)), looks=None)


def _additive(sensor: _Sensor) -> Scene:
    scene = sensor.sees(np.where(sensor.part(0.2, 0.5), 0.01, sensor.fields()))
    variance = sensor.random.uniform(0.5, 3) * scene.darkest**2 / sensor.looks
    noise = variance**0.5 * sensor.random.standard_normal(sensor.shape)
    scene = replace(scene, additive_variance=variance)
    if sensor.random.rand() < 0.5:
        return replace(scene, intensity=scene.intensity + noise)
    # In amplitude, as in Ponomarenko et al. A step in intensity is 2√I times that in amplitude.
    return _as_counts(scene, np.sqrt(scene.intensity) + noise / (2 * scene.darkest**0.5), 600)


def _as_counts(scene: Scene, amplitude: np.ndarray, factor: float, top: int = 65535) -> Scene:
    counts = np.clip(amplitude * factor, 0, top).round().astype(np.uint16)
    darkest, additive = scene.darkest * factor**2, scene.additive_variance * factor**4
    return replace(
        scene, intensity=counts**2.0, counts=counts, darkest=darkest, additive_variance=additive
    )


def _mosaic(sensor: _Sensor) -> Scene:
    fewer, more = [(1, 4), (1, 9), (2, 4), (3, 5), (4, 8)][sensor.random.randint(5)]
    sensor, clean = replace(sensor, shape=(320, 320)), ground.fields(sensor.random, (320, 320))
    if sensor.random.rand() < 0.5:
        clean = ground.landscape(sensor.random, sensor.shape)
    rough, smooth = (replace(sensor, looks=looks).sees(clean) for looks in (fewer, more))
    image = np.where(sensor.part(0.25, 0.75), rough.intensity, smooth.intensity)
    return replace(rough, intensity=image, looks=(fewer, more))


def _saturated(sensor: _Sensor) -> Scene:
    """Eight bits of amplitude, of which 2 to 20% are at 255."""
    scene = _fields(sensor)
    amplitude = np.sqrt(scene.intensity)
    factor = 255 / np.percentile(amplitude, sensor.random.uniform(80, 98))
    return _as_counts(scene, amplitude, factor, 255)


def _clipped(sensor: _Sensor) -> Scene:
    """The darkest 5 to 30% are raised to one value, mostly in single-look data."""
    random = sensor.random
    sensor = replace(sensor, looks=random.choice([1, 1, 1, 2, 4]))
    grounds = np.full(sensor.shape, 0.05), sensor.fields(), ground.landscape(random, sensor.shape)
    scene = sensor.sees(grounds[random.randint(3)])
    lowest = np.percentile(scene.intensity, random.uniform(5, 30))
    return replace(scene, intensity=np.maximum(scene.intensity, lowest))


KINDS: dict[str, Callable[[_Sensor], Scene]] = {
    "Fields": _fields,
    "Fields, 12 to 30 looks": _many_looks,
    "Oversampled": _oversampled,
    "Geocoded, with no-data": _geocoded,
    "Terrain-corrected": _terrain_corrected,
    "Built-in scene": _landscape,
    "Clip of 44 to 100 pixels": _small_clip,
    "Crop rows": _crop_rows,
    "Forest": _forest,
    "Texture at every scale": _hills,
    "Town": _town,
    "Town with a river": _town_with_river,
    "Town beside fields": _town_beside_fields,
    "Rough dark ground": _rough_dark_ground,
    "Narrow rivers": _narrow_rivers,
    "Cubic resampling": _cubic,
    "Coast with a noise floor": _coast,
    "Wide sea with a varying floor": _wide_sea,
    "Open water with a noise floor": _open_water,
    "Additive noise": _additive,
    "Mosaic of two looks": _mosaic,
    "Saturated 8 bits": _saturated,
    "Clipped dark end": _clipped,
}


def random_for(seed: int, kind: str, number: int) -> Random:
    return Random([seed, zlib.crc32(kind.encode()), number])


def scenes(seed: int, count: int, kinds: str = "") -> Iterator[Scene]:
    """`count` scenes of each kind that matches the pattern `kinds`."""
    for kind, make in KINDS.items():
        if not re.search(kinds, kind, re.IGNORECASE):
            continue
        for number in range(count):
            scene = make(_Sensor.draw(random_for(seed, kind, number)))
            intensity = scene.intensity.astype(np.float32)
            yield replace(scene, intensity=intensity, kind=kind, number=number)
