"""How a stored dataset's columns become a model's features, for the API and the worker alike."""

from typing import NamedTuple

from app.matching.categories import Translation
from app.matching.columns import Features, Match, match_columns, positions_by_name
from app.store.datasets import Dataset


class Plan(NamedTuple):
    annotations: list[str]
    """Text that is no feature of the dataset, but is one of the model. It follows the features."""
    match: Match
    translation: Translation


def plan_scoring(dataset: Dataset, model: Features) -> Plan:
    """Raises `MismatchError` if the dataset lacks what the model needs."""
    names = list(dataset.annotations)
    found = positions_by_name(names, list(model.categories))
    borrowed = {names[at]: dataset.annotations[names[at]] for at in found if at is not None}
    columns = Features(
        [*dataset.features, *borrowed], dataset.naming, categories=dataset.categories | borrowed
    )
    match = match_columns(columns, model, sparse=dataset.sparse)
    translation = Translation.between(columns, model, match, sparse=dataset.sparse)
    return Plan(list(borrowed), match, translation)
