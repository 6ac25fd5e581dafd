"""What can go wrong in the store, each with a message for the user."""

import reprlib

_short = reprlib.Repr()
_short.maxstring = 80


class StoreError(Exception):
    pass


class NotFoundError(StoreError):
    def __init__(self, kind: str, key: str) -> None:
        super().__init__(
            f"There is no {kind} {_short.repr(key)}. "
            f"It may have been deleted; GET /{kind}s lists those that exist."
        )
        self.kind = kind


class ConflictError(StoreError):
    """A request at odds with what is stored."""


class QueueFullError(StoreError):
    def __init__(self, limit: int) -> None:
        super().__init__(
            f"The queue is full at {limit:,} jobs (SUBSPACED_MAX_QUEUED_JOBS). "
            "Submit again when some have run, or cancel some."
        )


class UnavailableError(StoreError):
    def __init__(
        self, message: str = "The database is not answering. Try again in a few seconds."
    ) -> None:
        super().__init__(message)


class ReadOnlyError(UnavailableError):
    def __init__(self) -> None:
        super().__init__(
            "The database is read-only, or its user lacks a privilege, so nothing was changed. "
            "Try again once it takes writes, or point SUBSPACED_DATABASE_URL at one that does."
        )


class BlobsUnavailableError(UnavailableError):
    """`cause` is for the operator: it may name hosts and paths, though never a secret."""

    def __init__(self, cause: str = "") -> None:
        super().__init__(
            "The object storage is not answering, or refuses the service. Try again in a few "
            "seconds; if it lasts, the service's log has the cause."
        )
        self.cause = cause


class BlobsUnsetError(BlobsUnavailableError):
    def __init__(self) -> None:
        UnavailableError.__init__(
            self,
            "Datasets or scores of this database lie in object storage, but SUBSPACED_BLOB_URL is "
            "not set. Give every API process and worker the URL that they were stored with.",
        )


class BlobMissingError(StoreError):
    def __init__(self, key: str) -> None:
        super().__init__(
            f"The object {key} is missing from the object storage, or is cut short. Check that "
            "SUBSPACED_BLOB_URL names the place where it was stored, or restore it from a backup; "
            "or else delete the dataset or the scores, and make them again."
        )


class DraftLostError(StoreError):
    def __init__(self) -> None:
        super().__init__(
            "The data was removed before all of it was stored, because its job was cancelled or "
            "nothing more came for several minutes. Try again."
        )


class UnstorableTextError(StoreError):
    def __init__(self) -> None:
        super().__init__(
            "A name or an id has a character that the database's encoding lacks. Spell it in "
            "ASCII, or restore a backup into a database created with ENCODING 'UTF8'."
        )


class DiskFullError(StoreError):
    def __init__(self) -> None:
        super().__init__(
            "The service's disk is full, so nothing was stored. "
            "Delete datasets, models or scores, or give it more space, and try again."
        )


class BlobsFullError(DiskFullError):
    def __init__(self) -> None:
        StoreError.__init__(
            self,
            "The object storage (SUBSPACED_BLOB_URL) is full, so nothing was stored. "
            "Delete datasets or scores, or give it more space, and try again.",
        )
