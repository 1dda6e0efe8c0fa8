"""Write a network as the plain arrays that the plugin reads."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from .model import Network

# Raise it with any change to the shipped weights: results put it on record.
VERSION = 1
WEIGHTS = Path(__file__).resolve().parents[2] / "core/filters/auto/weights.npz"


def export(network: Network) -> None:
    arrays = {key: value.numpy().astype(np.float16) for key, value in network.state_dict().items()}
    np.savez_compressed(WEIGHTS, version=np.array(VERSION), **arrays)
