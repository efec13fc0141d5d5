"""Checks on the settings of generators."""

from typing import Any

import numpy as np

from .options import checked


def count(name: str, value: Any) -> int:
    return checked(name, value, int, above=0, below=2**31 - 1)


def generator(seed: Any) -> np.random.Generator:
    return np.random.default_rng(checked("seed", seed, int, above=-1))
