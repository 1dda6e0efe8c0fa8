"""The time-series filter as a function of arrays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...docstrings import documented
from ...engine.dask_arrays import array_source, run_lazily
from ...engine.image import Image
from ...engine.keywords import Keywords
from ...engine.plan import Plan, map_plans
from ...feedback import Feedback
from ...reading.source import Source
from .download import GivenBand
from .method import Multitemporal
from .planning import filter_series, plan_series, survey_download
from .results import SeriesResults


@documented(Multitemporal)
def multitemporal(
    stack: Any,
    method: str = Multitemporal.method,
    looks: float | None = None,
    neighbours: int | None = None,
    **options: Any,
) -> Any:
    """Despeckle each date of a time series with the help of the dates around it.

    Quegan's method multiplies each date's local mean by the mean, over all dates, of their ratios
    to their own local means. The learned method is a small neural network, which sees each date
    beside the means of the near dates before and after it. Both keep each date's mean backscatter,
    and measure the noise between neighbouring dates.

    Parameters
    ----------
    stack : numpy array, Dask array, xarray DataArray or Dataset
        Two or more dates on one grid, with the axes (date, row, column), as intensity, amplitude,
        dB or complex values. NaN is no-data, and may differ between dates. With xarray, each
        polarisation is filtered as its own series, in the order of the time axis's values, and
        the slices of one pass are joined. Otherwise the order given is taken for the order of time.
    {method}
    {looks}
    {neighbours}
    {options}

    Returns
    -------
    filtered : array of the same kind and shape as `stack`
        Float32, with NaN for no-data, in the scale of the input unless `output_scale` is set.

    References
    ----------
    Quegan and Yu 2001, "Filtering of multichannel SAR images".

    Examples
    --------
    >>> dates = np.stack([core.simulate(np.ones((128, 128)), 4, seed=n) for n in range(6)])
    >>> filtered = core.multitemporal(dates, method="quegan")
    >>> print(filtered.shape, f"deviation {dates.std():.1f} -> {filtered.std():.1f}")
    (6, 128, 128) deviation 0.5 -> 0.2
    """
    settings = Multitemporal(method, neighbours)
    keywords = Keywords(options)
    threads = keywords.writing.threads
    scale = keywords.writing.output_scale
    feedback = Feedback()
    dates = Image(stack, keywords.reading)

    def store(plans: Sequence[Plan]) -> list[Source]:
        if dates.is_lazy:
            return [array_source(plane) for plan in plans for plane in run_lazily(plan)]
        shape = dates.sources[0].shape
        stacks = [np.empty((len(plan.output_scales), *shape), np.float32) for plan in plans]
        for number, tile, outputs in map_plans(plans, threads, feedback, keywords.tile_shape):
            stacks[number][(..., *tile.slices)] = outputs
        return [array_source(plane) for each in stacks for plane in each]

    bands = [
        GivenBand(source, _name(source, name)) for source, name in zip(dates.sources, dates.names)
    ]
    given = keywords.given(looks)
    surveyed = survey_download(
        settings, bands, keywords.reading, feedback, given=given, threads=threads
    )
    plans = plan_series(settings, surveyed, scale, threads, feedback)
    results = SeriesResults(surveyed, plans, filter_series(list(plans.values()), store), scale)
    return dates.assemble(results.band_plans(), threads, keywords.tile_shape)


def _name(source: Source, band_name: str) -> str:
    """The bands of a plain array are its dates."""
    number = source.meta.number
    return f"date {number}" if band_name == f"Band {number}" else band_name
