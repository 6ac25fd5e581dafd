"""Fits that misbehave on cue, chosen by the job's seed, so that no test depends on timing."""

import os
import signal
import time
from pathlib import Path

HELD = 9001
"""Waits at the gate, reporting progress, and then fits as usual."""
DEAF = 9002
"""The same, but like a long kernel it reports nothing while it waits."""
FATAL = 9003
"""Kills its process, as running out of memory does."""


class Gate:
    """Holds rigged fits, in any process, until it is opened."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(exist_ok=True)

    def open(self):
        (self.folder / "open").touch()

    def waiting(self):
        """The ids of the processes that have a fit waiting here."""
        return [int(path.stem) for path in self.folder.glob("*.waiting")]

    def deaths(self):
        return list(self.folder.glob("*.died"))

    def rig(self, train):
        def rigged(data, recipe, *progress):
            if recipe.seed == FATAL:
                (self.folder / f"{os.getpid()}.died").touch()
                os.kill(os.getpid(), signal.SIGKILL)
            if recipe.seed in (HELD, DEAF):
                self._wait(progress[0] if recipe.seed == HELD else lambda *_: None)
            return train(data, recipe, *progress)

        return rigged

    def _wait(self, progress):
        marker = self.folder / f"{os.getpid()}.waiting"
        marker.touch()
        try:
            while not (self.folder / "open").exists():
                progress(0.25, "waiting at the gate")
                time.sleep(0.01)
        finally:
            marker.unlink(missing_ok=True)
