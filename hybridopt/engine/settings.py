"""Checks on the settings of generators."""

import numpy as np

from .options import checked


def count(name: str, value: object) -> int:
    return checked(name, value, int, above=0, below=2**31 - 1)


def generator(seed: object) -> np.random.Generator:
    return np.random.default_rng(checked("seed", seed, int, above=-1))
