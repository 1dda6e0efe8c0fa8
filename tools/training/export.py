"""Write a network as the plain arrays that the plugin reads."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import torch

from .model import Network, SeriesNetwork

# Raise one with any change to its shipped weights: results put it on record.
VERSIONS = {"large": 3, "small": 3, "series": 4}


def export(network: Network, size: str, root: Path) -> Path:
    """Write the weights into the tree at `root`. `network` is left with the same rounded ones."""
    arrays = {key: value.numpy().astype(np.float16) for key, value in network.state_dict().items()}
    path = root / f"core/filters/auto/weights/{size}.npz"
    _save(path, version=np.array(VERSIONS[size]), **arrays)
    network.load_state_dict({key: torch.from_numpy(value) for key, value in arrays.items()})
    _save(root / f"tests/fixtures/pytorch-{size}.npz", **_answer(network.eval()))
    return path


def _save(path: Path, **arrays: np.ndarray) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savez_compressed(path, **arrays)  # type: ignore[arg-type]


def _answer(network: Network) -> dict[str, np.ndarray]:
    """One input and PyTorch's estimate of its middle, which the tests hold numpy's to."""
    rng, shape = np.random.default_rng(0), (160, 168)
    amplitude = np.sqrt(rng.gamma(2, 0.5, shape)).astype(np.float16)
    amplitude[78:81] *= 0.3
    amplitude[68:71, 88:91] *= 50
    amplitude[86:108, 58:74] = np.nan
    shown = {"description": np.array([0.7, 0.1, 0.3, 1], np.float32)}
    if isinstance(network, SeriesNetwork):
        counts = np.ones((2, *shape), np.float16) * np.array([3, 2], np.float16)[:, None, None]
        counts[1, :, 92:] = 0
        shown = {
            "description": np.array([2.4, 0.1, 0.3, 1, 0.7, 1.4, 1.1, 0.1], np.float32),
            "sums": (np.round(rng.gamma(2 * counts, 0.6) * 8) / 8).astype(np.float16),
            "counts": counts,
            "correlation": np.tile(np.linspace(0, 0.3, shape[1], dtype=np.float16), (1, 160, 1)),
            "variation_and_trend": (rng.integers(-4, 5, (2, *shape)) / 8).astype(np.float16),
        }
    tile = torch.from_numpy(amplitude).float()[None, None]
    others = [torch.from_numpy(each).float()[None] for each in shown.values()]
    with torch.no_grad():
        estimate = network(tile.nan_to_num(), tile.isfinite().float(), *others)
    return {"amplitude": amplitude, "estimate": estimate[0, 0, 64:-64, 64:-64].numpy(), **shown}
