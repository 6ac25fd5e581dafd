"""Objects in an S3 bucket or in a folder: all that differs between the two, and their errors.

A key is `folder/name`. Every folder has one writer, and an object never changes once it is put.
"""

import errno
import logging
import os
import re
import shutil
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from obstore.exceptions import BaseError
from obstore.store import LocalStore, S3Store

from app.settings import Settings, SetupError
from app.settings.blob_url import Bucket, fault_in_variables, parse_blob_url
from app.store.errors import BlobMissingError, BlobsFullError, BlobsUnavailableError
from app.store.sql.tables import new_id

if TYPE_CHECKING:
    from obstore.store import ClientConfig, RetryConfig

logger = logging.getLogger(__name__)

ROOT = "arrays"
"""Part of the stored format: everything lies under it, so the place can hold other things too."""
_RETRIES: "RetryConfig" = {"max_retries": 3, "retry_timeout": timedelta(seconds=5)}
"""Enough for a dropped connection or a SlowDown. In an outage, callers soon get their 503."""
_TIMEOUTS: "ClientConfig" = {"connect_timeout": "3s", "read_timeout": "20s", "timeout": "120s"}
"""An object of 16 MB must go out within the read timeout, which takes about 1 MB a second."""
_QUIET_SECONDS = 30
"""An outage is logged once in so long, and not for each request."""
_SECRET_OPTIONS = ("access_key_id", "secret_access_key", "session_token", "token")
_NO_ROOM = re.compile(rf"os error ({errno.ENOSPC}|{errno.EDQUOT}|{errno.EFBIG})\)|StorageFull")


class Listed(NamedTuple):
    name: str
    size: int
    modified_at: float
    """Seconds since 1970, by the storage's clock."""


class Blobs(ABC):
    """Safe to share between threads, but not across a fork."""

    _quiet_until = 0.0

    def put(self, key: str, content: bytes) -> None:
        """The object appears whole or not at all."""
        with self._asking() as store:
            store.put(key, content, use_multipart=False)

    def read(self, key: str, span: range) -> memoryview:
        """A range of an object's bytes."""
        with self._asking(key) as store:
            content = memoryview(store.get_range(key, start=span.start, end=span.stop))
        if len(content) < len(span):
            raise BlobMissingError(f"{ROOT}/{key}")
        return content

    def folders(self) -> list[str]:
        with self._asking() as store:
            return sorted(store.list_with_delimiter()["common_prefixes"])

    def objects(self, folder: str) -> list[Listed]:
        with self._asking() as store:
            found = store.list(folder).collect()
        return [
            Listed(each["path"].rpartition("/")[2], each["size"], each["last_modified"].timestamp())
            for each in found
        ]

    @abstractmethod
    def delete_folder(self, folder: str) -> None: ...

    @abstractmethod
    def prepare(self, *, is_in_use: bool) -> None:
        """At the start of a service. It raises `SetupError` for what no waiting will put right."""

    def check(self) -> None:
        """Raise unless an object can be written, listed and deleted."""
        folder = new_id("probe")
        self.put(f"{folder}/0", b"0")
        self.delete_folder(folder)

    def is_up(self) -> bool:
        """It asks for an object that does not exist, which is the cheapest request that tells."""
        try:
            with suppress(BlobMissingError):
                self.read("probe", range(1))
        except BlobsUnavailableError:
            return False
        return True

    @abstractmethod
    def _store(self) -> LocalStore | S3Store: ...

    def _secrets(self) -> list[str]:
        return []

    @contextmanager
    def _asking(self, wanted: str | None = None) -> Iterator[LocalStore | S3Store]:
        """Turns obstore's errors into ours. They are not chained: they quote the server's reply."""
        try:
            yield self._store()
        except (BaseError, OSError) as error:
            text = str(error)
            if wanted and _is_missing_or_short(error):
                raise BlobMissingError(f"{ROOT}/{wanted}") from None
            if _NO_ROOM.search(text):
                raise BlobsFullError from None
            cause = self._without_secrets(text)
            if time.monotonic() > self._quiet_until:
                self._quiet_until = time.monotonic() + _QUIET_SECONDS
                logger.warning("The object storage is not answering: %s", cause)
            raise BlobsUnavailableError(cause) from None

    def _without_secrets(self, text: str) -> str:
        """S3 quotes the key id, the token and the signed request, so only its code is kept."""
        summary, _, reply = text.partition("\n\nDebug source")[0].partition("<")
        code = re.search(r"Code>(\w+)<", reply)
        summary = re.sub(r"(?<=//)[^/\s]*@|\?\S*", "", summary.partition("\n")[0])
        for secret in self._secrets():
            summary = summary.replace(secret, "***")
        return f"{summary}{code[1] if code else ''}"


def _is_missing_or_short(error: Exception) -> bool:
    """Of an object. A missing bucket is an outage, like a disk that is not mounted."""
    if isinstance(error, FileNotFoundError):
        return "NoSuchBucket" not in str(error)
    return bool(re.search(r"InvalidRange|StartTooLarge|OutOfRange|UnexpectedRange", str(error)))


class BucketBlobs(Blobs):
    def __init__(self, bucket: Bucket) -> None:
        self._bucket = bucket
        self._opened: S3Store | None = None

    def prepare(self, *, is_in_use: bool) -> None:
        """The bucket itself is the operator's to make, with its policy and its encryption."""
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            if not os.environ[name]:  # As Compose passes on an unset one. obstore would use it.
                del os.environ[name]
        if fault := fault_in_variables(self._bucket, os.environ):
            raise SetupError(fault)

    def delete_folder(self, folder: str) -> None:
        if keys := [f"{folder}/{each.name}" for each in self.objects(folder)]:
            with self._asking() as store:
                store.delete(keys)

    def _store(self) -> S3Store:
        if self._opened is None:
            options: dict[str, Any] = self._bucket.options
            if "endpoint" in options:  # Or AWS_ENDPOINT_URL_S3 would overrule the URL.
                options = options | {"aws_endpoint_url_s3": options["endpoint"]}
            self._opened = S3Store(
                self._bucket.name,
                prefix=f"{self._bucket.prefix}/{ROOT}".lstrip("/"),
                # AWS's own endpoints are always https, so http is only ever used on request.
                client_options={**_TIMEOUTS, "allow_http": True},
                retry_config=_RETRIES,
                **options,
            )
        return self._opened

    def _secrets(self) -> list[str]:
        given = [self._bucket.options.get(name) for name in _SECRET_OPTIONS]
        inherited = [os.environ.get(f"AWS_{name.upper()}") for name in _SECRET_OPTIONS]
        return [secret for secret in given + inherited if secret]


class FolderBlobs(Blobs):
    def __init__(self, folder: Path, *, sync: bool) -> None:
        self._root = folder / ROOT
        self._sync = sync

    def prepare(self, *, is_in_use: bool) -> None:
        if is_in_use:  # Then a missing folder is a disk that is not mounted.
            return
        try:
            self._root.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            self._root.mkdir(exist_ok=True)
        except OSError as error:
            raise SetupError(
                f"Cannot make {self._root}: {error.strerror}. Set SUBSPACED_BLOB_URL to a folder "
                f"that user {os.getuid()} may write to."
            ) from None

    def put(self, key: str, content: bytes) -> None:
        super().put(key, content)
        if self._sync:  # The database must not outlast, in a power cut, the bytes that it names.
            with self._asking():
                for path in (self._root / key, (self._root / key).parent, self._root):
                    _flush_to_disk(path)

    def delete_folder(self, folder: str) -> None:
        """With any half-written file, which obstore does not list."""
        with self._asking(), suppress(FileNotFoundError):
            shutil.rmtree(self._root / folder)

    def _store(self) -> LocalStore:
        # Were it made again, objects would go to the disk beneath a mount that has dropped.
        if not self._root.is_dir():
            raise NotADirectoryError(f"There is no folder {self._root}")
        return LocalStore(self._root)


def _flush_to_disk(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def blobs_for(settings: Settings) -> Blobs | None:
    if settings.blob_url is None:
        return None
    place = parse_blob_url(settings.blob_url)
    if isinstance(place, Bucket):
        return BucketBlobs(place)
    return FolderBlobs(place, sync=settings.sync_commits)
