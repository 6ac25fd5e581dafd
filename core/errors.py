"""The failures that a user can act on. Each message is a sentence with a cause and a remedy."""


class FitError(ValueError):
    """A fit that cannot give a model."""


class UnsuitableError(FitError):
    """A recipe that cannot work on data of this shape, known before any fitting."""


class NoClustersError(FitError):
    """A search that ran to its end and found nothing."""

    def __init__(self, remedy: str) -> None:
        super().__init__(f"No clusters were found. {remedy}")
