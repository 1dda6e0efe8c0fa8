"""The built-in scene: fields, a river, roads, a wood, a town and ships, free of speckle."""

import numpy as np

from ..maths.scipy_modules import ndimage

SIZE = 768
# 10 m pixels in UTM zone 31 N. The landscape is invented.
EPSG = 32631
GEOTRANSFORM = (640_000.0, 10.0, 0.0, 5_820_000.0, 0.0, -10.0)


def builtin_scene(seed: int = 7) -> np.ndarray:
    """Draw the built-in test scene, which has no speckle.

    It holds fields, a wood, a town, roads, a river, a brook, the sea, ships and pylons, at levels
    typical of C-band VV. `simulate` speckles it, and `assess` takes it as the reference.

    Parameters
    ----------
    seed : int
        Another seed gives other fields and textures. The water and the targets stay in place.

    Returns
    -------
    scene : numpy array of shape (768, 768)
        Backscatter, as float32 intensity.

    Examples
    --------
    >>> import numpy as np
    >>> from sar_despeckle import core
    >>> scene = core.builtin_scene()
    >>> print(scene.shape, f"sea at {10 * np.log10(scene[740:].mean()):.0f} dB")
    (768, 768) sea at -20 dB
    """
    # The numbers below only draw the picture: places and sizes in pixels, and levels in dB.
    generator = np.random.RandomState(seed)
    y, x = np.mgrid[:SIZE, :SIZE].astype(float)

    def texture(width: float) -> np.ndarray:
        field = ndimage.gaussian_filter(generator.standard_normal((SIZE, SIZE)), width)
        return field / field.std()

    # Strips of fields, turned by 20°.
    along, across = 0.94 * x + 0.34 * y, 0.94 * y - 0.34 * x + SIZE
    strip = (across // 72).astype(int)
    widths, starts = generator.uniform(35, 110, 32), generator.uniform(0, 100, 32)
    parcel = ((along + starts[strip]) // widths[strip]).astype(int)
    db = generator.uniform(-15, -7, (32, 40))[strip, parcel] + 0.25 * texture(9)

    wood = np.hypot(x - 610, (y - 140) * 1.2) + 14 * texture(16) < 125
    db[wood] = (-7.5 + 1.3 * texture(1.8))[wood]

    town = np.hypot(x - 170, y - 330) + 10 * texture(14) < 85
    roofs = generator.uniform(-9, 3, (160, 200))[
        (along // 7).astype(int), (across // 9).astype(int)
    ]
    db[town] = np.where((along % 28 < 3) | (across % 36 < 3), -14, roofs)[town]

    # Roads.
    db[(across % 216 < 2.5) | (np.abs(along - 330) < 1.5)] = -19

    course = 400 + 55 * np.sin(y / 70) + 22 * np.sin(y / 27 + 1)
    river = np.abs(x - course) < 2 + y / 90
    brook = (np.abs(y - 420 - 18 * np.sin(x / 24) + (x - 400) / 8) < 1.7) & (x > course)
    sea = y > 640 - x / 9 + 16 * np.sin(x / 60)
    db[river | brook] = -21
    db[sea] = (-20 + 0.3 * texture(20))[sea]

    # Ships, then a line of pylons.
    for row, column, length in ((705, 130, 2), (690, 330, 5), (730, 500, 3), (650, 660, 7)):
        db[row : row + 2, column : column + length] = 5
    for pylon in range(7):
        db[40 + 24 * pylon : 42 + 24 * pylon, 30 + 40 * pylon : 32 + 40 * pylon] = 8
    return (10 ** (db / 10)).astype(np.float32)
