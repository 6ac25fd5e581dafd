"""Finds folders to write to, for a read-only file system or a user who has no home.

What it decides goes into the environment, where numba and every child process read it. So it runs
before numba is imported.
"""

import hashlib
import logging
import os
import shutil
import stat
import tempfile
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

from app.settings import PREFIX, Settings, SetupError

logger = logging.getLogger(__name__)

_KERNELS = "NUMBA_CACHE_DIR"


def provide_folders(settings: Settings) -> None:
    """For uploads, temporary files and compiled kernels. It may change `settings.data_dir`."""
    if not is_writable(settings.spool_dir):
        _move_data_dir(settings)
    if _temporary_folder() is None and (folder := _private(settings.data_dir, "tmp")):
        os.environ["TMPDIR"] = tempfile.tempdir = str(folder)
    _provide_kernel_cache(settings.data_dir)


def is_writable(folder: Path) -> bool:
    """It is made if need be."""
    try:
        folder.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        folder.mkdir(exist_ok=True, mode=0o700)
    except OSError:
        return False
    return os.access(folder, os.W_OK | os.X_OK)


def _move_data_dir(settings: Settings) -> None:
    """With the database elsewhere, it holds nothing that has to last."""
    temporary = _temporary_folder() if settings.database_url else None
    if not (folder := temporary and _private(temporary, "subspaced")):
        raise SetupError(
            f"Cannot write to {settings.data_dir.absolute()}. Set {PREFIX}DATA_DIR to a folder "
            f"that user {os.getuid()} may write to; in a container, mount a volume there."
        )
    logger.info("Cannot write to %s, so %s stands in for it", settings.data_dir, folder)
    settings.data_dir = folder
    os.environ[f"{PREFIX}DATA_DIR"] = str(folder)


def _temporary_folder() -> Path | None:
    with suppress(FileNotFoundError):
        return Path(tempfile.gettempdir())
    return None


def _provide_kernel_cache(data_dir: Path) -> None:
    """Numba will not even read a cache that it cannot write to, so such a one is copied."""
    named = Path(os.environ[_KERNELS]) if os.environ.get(_KERNELS) else None
    if any(map(is_writable, [named] if named else _usual_caches())):
        return
    found = sorted(named.glob("*/*.nbi")) if named else []
    indexes = [index for index in found if os.access(index, os.R_OK)]
    digest = hashlib.sha256(b"".join(map(Path.read_bytes, indexes))).hexdigest()[:12]
    if not (parent := _private(data_dir, "kernels")):
        return
    cache = parent / digest
    if named and indexes and not cache.exists():
        # It appears whole, and of several processes that start at once the first one wins.
        with suppress(OSError), tempfile.TemporaryDirectory(dir=parent) as scratch:
            for file in named.glob("*/*.nb[ic]"):
                copy = Path(scratch, "copy", file.relative_to(named))
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, copy)
            Path(scratch, "copy").rename(cache)
    os.environ[_KERNELS] = str(cache)


def _usual_caches() -> list[Path]:
    """Where numba looks by itself: beside the code, and in the user's cache folder."""
    users = Path(os.environ.get("XDG_CACHE_HOME", os.path.expanduser("~/.cache")))  # noqa: PTH111
    # Without a home, the ~ stays.
    return [Path(str(files("core")), "__pycache__"), *[users / "numba"] * users.is_absolute()]


def _private(parent: Path, name: str) -> Path | None:
    """A folder that only this user can have filled: numba runs what it finds in its cache."""
    folder = parent.absolute() / f"{name}-{os.getuid()}"
    if not is_writable(folder):
        return None
    found = folder.lstat()
    is_own = stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid()
    return folder if is_own and not found.st_mode & stat.S_IWOTH else None
