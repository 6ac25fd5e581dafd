"""Messages between an API process and a parser: JSON, followed by the raw bytes of any arrays."""

import json
import select
import socket
from collections.abc import Mapping
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel
from scipy.sparse import csr_array

from app.store.arrays import Array

Message = Mapping[str, Any]
"""Each value is an array, a sparse matrix, or something that has a JSON form."""

_LENGTH_BYTES = 8


class ClosedError(Exception):
    """The process at the other end has gone."""


class Channel:
    """It uses Python's own JSON: out of memory, that raises where orjson would crash."""

    def __init__(self, end: socket.socket) -> None:
        self.socket = end

    def send(self, kind: str, message: Message) -> None:
        plain, layouts, arrays = {}, {}, []
        for name, value in message.items():
            if parts := _arrays_in(value):
                layouts[name] = value.shape, [(part.dtype.str, part.size) for part in parts]
                arrays += parts
            else:
                plain[name] = value
        text = json.dumps([kind, plain, layouts], default=_as_json).encode()
        try:
            self.socket.sendall(len(text).to_bytes(_LENGTH_BYTES) + text)
            for array in arrays:
                self.socket.sendall(array.reshape(-1).view(np.uint8).data)
        except ConnectionError:
            raise ClosedError from None

    def has_news(self, seconds: float) -> bool:
        """Waits that long at most for a message, or for the other end to close."""
        waiting = select.poll()
        waiting.register(self.socket, select.POLLIN)
        return bool(waiting.poll(1000 * seconds))

    def receive(self) -> tuple[str, dict[str, Any]]:
        length = int.from_bytes(self._array("u1", _LENGTH_BYTES).tobytes())
        kind, message, layouts = json.loads(self._array("u1", length).tobytes())
        for name, (shape, layout) in layouts.items():
            parts = tuple(self._array(dtype, size) for dtype, size in layout)
            is_dense = len(parts) == 1
            message[name] = parts[0].reshape(shape) if is_dense else csr_array(parts, tuple(shape))
        return kind, message

    def _array(self, dtype: str, size: int) -> Array:
        array = np.empty(size, dtype)
        rest = array.view(np.uint8).data
        while rest:
            try:
                n_bytes = self.socket.recv_into(rest, 0, socket.MSG_WAITALL)
            except ConnectionError:
                raise ClosedError from None
            if not n_bytes:
                raise ClosedError
            rest = rest[n_bytes:]
        return array


def _arrays_in(value: object) -> list[Array]:
    if isinstance(value, csr_array):
        return [value.data, value.indices, value.indptr]
    return [np.ascontiguousarray(value)] if isinstance(value, np.ndarray) else []


def _as_json(value: object) -> object:
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", exclude_unset=True)
    if is_dataclass(value):
        return vars(value)
    if isinstance(value, Path):
        return str(value)
    raise TypeError(f"{type(value).__name__} has no JSON form")
