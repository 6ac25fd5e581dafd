"""The examples in /docs. They work together as they stand, once the ids are filled in."""

import numpy as np

from core.registry import ALGORITHMS, DEFAULT_ALGORITHM

_steps = np.linspace(0, 10, 40)[:, None]
_lines = [[0, 3, 20] + _steps * [1, 2, 0], [30, 60, 70] + _steps * [1, 0, -1.5]]
_noisy = np.vstack(_lines) + np.random.default_rng(0).normal(0, 0.1, (80, 3))

COLUMNS = ["pressure", "flow", "temperature"]
POINTS = _noisy.round(2).tolist()
DATASET = {"columns": COLUMNS, "points": POINTS, "labels": ["idle"] * 40 + ["loaded"] * 40}
CSV = "".join(",".join(map(str, row)) + "\n" for row in [COLUMNS, *POINTS])

JOBS = {
    name: {
        "summary": name,
        "description": ALGORITHMS[name].summary,
        "value": {"dataset_id": "DATASET_ID", "algorithm": name, "params": {}, "seed": 0},
    }
    for name in sorted(ALGORITHMS, key=lambda name: name != DEFAULT_ALGORITHM)
}

CLASSIFY = {"model_id": "MODEL_ID", "points": [[5.0, 13.0, 20.0], [34.0, 60.0, 64.0]]}
INFER = {"inputs": [{"name": "points", "shape": [1, 3], "datatype": "FP64", "data": [5, 13, 20]}]}
