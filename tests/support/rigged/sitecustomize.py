"""On the PYTHONPATH of a `Deployment`: rigs the fits of its worker processes as they start."""

import os
import runpy
import sys
from pathlib import Path

if any(argument.startswith("worker.") for argument in sys.orig_argv):
    import worker.fit

    gate = runpy.run_path(str(Path(__file__).parents[1] / "rigging.py"))["Gate"]
    worker.fit.train = gate(os.environ["TEST_GATE"]).rig(worker.fit.train)
