"""On the PYTHONPATH of a `Deployment`: holds the first attempt at shard 2 until the gate opens.

By then it has written its scores, but has not yet committed them.
"""

import os
import sys
import time
from pathlib import Path

if any(argument.startswith("worker.") for argument in sys.orig_argv):
    from app.store.jobs.shards import Shards

    gate, succeed = Path(os.environ["TEST_GATE"]), Shards.succeed

    def held(self, lease, *arguments):
        if (lease.number, lease.attempts) == (2, 1) and not (gate / "open").exists():
            (gate / f"{os.getpid()}.waiting").touch()
            while not (gate / "open").exists():
                time.sleep(0.01)
        return succeed(self, lease, *arguments)

    Shards.succeed = held
