"""Train the three networks and write their weights. tools/train sets up what this needs."""

from __future__ import annotations

import argparse
import dataclasses
import multiprocessing
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import torch

from .examples import Examples, make_patterns, make_scenes, make_speckles
from .export import export
from .fitting import Stage, fit
from .model import Network, SeriesNetwork
from .series_examples import SeriesExamples
from .warm_start import warm_start

SEED = 1
LARGE = Stage("large", 9_000, 0.0015, seed=2, easy_error=1e-3, brightness=0.6)
# The small network starts as a pruned copy of the large one, and learns from its estimates.
TAUGHT = Stage(
    "taught", 110_000, 0.003, seed=3, batch=6, easy_error=5e-4, brightness=0.5, darkness=2
)
# A copy hedges where it is less sure than its teacher, which leaves narrow rivers too bright.
# So it ends on the truth, where dark pixels count more.
DARKENED = dataclasses.replace(
    TAUGHT, name="darkened", steps=2_500, learning_rate=0.0002, seed=4, batch=8, darkness=2.2
)
# The series network goes on from that of release 2.2.0. It first learns to keep all change, and
# then to tell it from the faint blotches and the uneven looks of real ground.
CHANGE = Stage(
    "change",
    7_500,
    0.0015,
    seed=6,
    easy_error=1.5e-4,
    brightness=0.2,
    power_cell=8,
    change_weight=3,
    last_pace=0.69,
)
NUISANCES = dataclasses.replace(
    CHANGE,
    name="nuisances",
    steps=4_000,
    learning_rate=0.001,
    seed=7,
    change_weight=4.5,
    last_pace=0.5,
)
# That weight makes strong change overshoot, so it ends with less, and on more coherent ground.
SETTLED = dataclasses.replace(
    CHANGE, name="settled", steps=6_000, learning_rate=0.0005, seed=8, easy_error=8e-5, last_pace=0
)


def _train_single_image(folder: Path, length: float, output: Path) -> None:
    """A stage goes on from its checkpoint in `folder`, so a finished one is only loaded."""
    large, small = Network("large"), Network("small")
    warm_start(large, folder / "start-large.npz")
    fit(large, Examples(folder), LARGE.scaled(length), folder)
    warm_start(small, export(large, "large", output))
    taught, darkened = TAUGHT.scaled(length), DARKENED.scaled(length)
    fit(small, Examples(folder, patterned=0.4), taught, folder, teacher=large.train())
    fit(small, Examples(folder, patterned=0.25), darkened, folder)
    export(small, "small", output)


def _train_series(folder: Path, length: float, output: Path) -> None:
    network = SeriesNetwork("series")
    warm_start(network, folder / "start-series.npz")
    fit(network, SeriesExamples(folder, has_nuisances=False), CHANGE.scaled(length), folder)
    fit(network, SeriesExamples(folder), NUISANCES.scaled(length), folder)
    fit(network, SeriesExamples(folder, bareness=1.6), SETTLED.scaled(length), folder)
    export(network, "series", output)


def _on_one_core(job: Callable[[], object]) -> None:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(SEED)
    job()


def _in_parallel(*jobs: Callable[[], object]) -> None:
    """Each in a process of its own, which leaves its work in the folder."""
    context = multiprocessing.get_context("fork")
    processes = [context.Process(target=_on_one_core, args=[job]) for job in jobs]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
    if any(process.exitcode for process in processes):
        sys.exit("The training stopped. Run it again to go on from the last checkpoint.")


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/train", description=__doc__)
    parser.add_argument("folder", type=Path, help="for the examples and the checkpoints")
    parser.add_argument("--towns", type=Path, required=True, help="the folder of real ground")
    parser.add_argument("--length", type=float, default=1, help="multiplies the numbers of steps")
    parser.add_argument(
        "--output",
        type=Path,
        default=Path(__file__).resolve().parents[2],
        help="the tree that gets the weights, in place of this checkout",
    )
    arguments = parser.parse_args()
    folder = arguments.folder
    _in_parallel(
        partial(make_scenes, folder, arguments.towns, SEED), partial(make_speckles, folder, SEED)
    )
    make_patterns(folder, SEED)
    trainings = _train_single_image, _train_series
    _in_parallel(*(partial(each, folder, arguments.length, arguments.output) for each in trainings))


if __name__ == "__main__":
    main()
