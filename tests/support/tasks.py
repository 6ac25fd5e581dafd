"""Tasks for a parser process, which imports them by name."""

import os
import time
from contextlib import suppress
from pathlib import Path

from app.ingest.errors import refusing_damage


def echo(parser, value):
    return {"value": value, "pid": os.getpid()}


def abort(parser):
    os.abort()


def swell(parser, n_bytes: int):
    with refusing_damage("file", Exception):
        return {"n_bytes": len(bytearray(n_bytes))}


def hang(parser, marker: Path):
    marker.write_text(str(os.getpid()))
    time.sleep(3600)


def divide_by_zero(parser):
    return {"quotient": 1 / 0}


def keep_asking_for_memory(parser):
    held = []
    while True:
        with suppress(MemoryError):
            held.append(bytearray(2**19))
