"""Solutions of two-trust-region subproblems: JSON with the point, the multipliers and the proof."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..storage import named
from ..storage.output import write_json
from ..storage.source import PathLike, load
from ..validate import real_array, real_vector
from .point import Leaf, Split, TTRSPoint

_FORMAT, _VERSION = "hybridopt-ttrs-solution", 1


def read(path: PathLike, size: int) -> TTRSPoint:
    """Only x is required, so that another solver's point will do, also from .npz or .mat."""
    source = load(path)
    values = named.parse(source)
    named.require(source, values, ["x"], "a solution")
    source.require_version(values.get("version", _VERSION), _VERSION)
    try:
        nodes = values.get("proof", [])
        if not isinstance(nodes, list) and np.shape(nodes) != (0,):
            raise InputError("proof must be a list of splits and leaves")
        multipliers = real_vector(values.get("multipliers", np.zeros(2)), "multipliers", 2)
        return TTRSPoint(real_vector(values["x"], "x", size), multipliers, tuple(_node(n, size) for n in nodes))
    except InputError as error:
        raise source.error(str(error)) from None


def _node(node: Any, size: int) -> Split | Leaf:
    if isinstance(node, dict) and "plane" in node:
        return Split(real_vector(node["plane"], "a plane of the proof", size + 1))
    if not isinstance(node, dict) or "multipliers" not in node:
        raise InputError("each item of proof needs a plane or multipliers")
    products = None if node.get("products") is None else real_array(node["products"], "products")
    if products is not None and products.size and products.shape[1:] != (2, size + 1):
        raise InputError(f"products must be pairs of {size + 1} numbers each, not of shape {products.shape}")
    return Leaf(real_vector(node["multipliers"], "the multipliers of a leaf", 2), products)


def write(path: PathLike, point: TTRSPoint) -> None:
    proof = [node._asdict() for node in point.proof]
    write_json(path, _FORMAT, _VERSION, {"x": point.x, "multipliers": point.multipliers, "proof": proof})
