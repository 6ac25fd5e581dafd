"""The records of `subspaced`, where programs first found them."""

from subspaced.records import *  # noqa: F403
