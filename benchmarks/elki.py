"""The peer ELKI 0.7.1, from Debian's `elki` package or the jar that ELKI_JAR names."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from core.numerics.arrays import Floats

JAR = Path(os.environ.get("ELKI_JAR", "/usr/share/java/elki.jar"))
LIMIT_SECONDS = 90


def is_installed() -> bool:
    return JAR.exists() and shutil.which("java") is not None


def seconds(points: Floats, algorithm: str, options: dict[str, float]) -> float:
    """By its own clock, so without starting Java or parsing; LIMIT_SECONDS if it is stopped."""
    settings = {
        "algorithm": f"clustering.{algorithm}",
        "evaluator": "NoAutomaticEvaluation",
        "resulthandler": "DiscardResultHandler",
        **options,
    }
    with tempfile.NamedTemporaryFile(suffix=".txt") as file:
        np.savetxt(file.name, points, fmt="%.9g")
        command = [
            "java",
            "-Xmx8g",
            "-cp",
            str(JAR),
            "de.lmu.ifi.dbs.elki.application.KDDCLIApplication",
        ]
        for name, value in {"dbc.in": file.name, **settings}.items():
            command += [f"-{name}", str(value)]
        try:
            done = subprocess.run(
                [*command, "-time"], capture_output=True, text=True, timeout=LIMIT_SECONDS
            )
        except subprocess.TimeoutExpired:
            return LIMIT_SECONDS
    if not (clock := re.search(rf"{algorithm}\.runtime: (\d+) ms", done.stdout + done.stderr)):
        raise RuntimeError(f"ELKI failed: {done.stderr[-500:]}")
    return int(clock[1]) / 1000
