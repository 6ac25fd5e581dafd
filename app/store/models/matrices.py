"""A model's large arrays, kept in binary beside its JSON, which is slow to write and to parse."""

from collections.abc import Iterator
from math import prod
from typing import Any

import numpy as np
import orjson

from app.store.arrays import Array, Reader

FEWEST_NUMBERS = 256
"""A smaller array stays in the JSON, where SQL can read it."""

Path = list[str | int]
"""The keys and positions that lead to a value in a document."""


def take_out(document: dict[str, Any], roots: list[Path]) -> dict[str, Array | None]:
    """Put null for each large array at or under `roots`, and return what to store instead."""
    places, taken = [], []
    for root in roots:
        for path, array in list(_large_arrays(_at(document, root), root)):
            _at(document, path[:-1])[path[-1]] = None
            places.append((path, array.shape))
            taken.append(array.reshape(-1))
    if not taken:
        return {}
    return {
        "matrix_places": np.frombuffer(orjson.dumps(places), np.uint8),
        "matrices": np.concatenate(taken, dtype=np.float64),
    }


def read(reader: Reader) -> list[tuple[Path, Array]]:
    """Nothing for a model whose arrays are all in its JSON."""
    if "matrices" not in reader:
        return []
    numbers, start, found = reader.read("matrices"), 0, []
    for path, shape in orjson.loads(reader.read("matrix_places").data):
        found.append((path, numbers[start : start + prod(shape)].reshape(shape)))
        start += prod(shape)
    return found


def put_back(document: dict[str, Any], found: list[tuple[Path, Array]]) -> None:
    for path, array in found:
        _at(document, path[:-1])[path[-1]] = array


def _at(node: Any, path: Path) -> Any:
    for step in path:
        node = node[step]
    return node


def _large_arrays(node: Any, path: Path) -> Iterator[tuple[Path, Array]]:
    if isinstance(node, np.ndarray):
        if node.size >= FEWEST_NUMBERS:
            yield path, node
    elif isinstance(node, dict):
        for key, value in node.items():
            yield from _large_arrays(value, [*path, key])
    elif isinstance(node, list) and node and isinstance(node[0], dict | np.ndarray):
        for position, value in enumerate(node):
            yield from _large_arrays(value, [*path, position])
