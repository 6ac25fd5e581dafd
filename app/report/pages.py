"""The two pages. They hold no script and load nothing, and every name in them is escaped."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from app.report import charts, choices, comparisons, wording
from core.model import TRUSTED_STABILITY, Model

CONTENT_POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; img-src data:; "
    "base-uri 'none'; form-action 'none'"
)


@dataclass(frozen=True)
class JobEntry:
    id: str
    status: str
    algorithm: str
    """Or what else the job does, such as "scoring"."""
    created_at: datetime
    progress: float = 0.0
    phase: str = ""
    model_id: str | None = None
    error: str | None = None
    has_scores: bool = False


@dataclass(frozen=True)
class ModelEntry:
    id: str
    algorithm: str
    n_clusters: int
    n_rows: int
    n_features: int
    created_at: datetime
    names: Sequence[str] = ()


def render_report(model: Model, title: str) -> str:
    """The report of a model. It needs nothing else, so it outlives the dataset."""
    template = _environment().get_template("report.html")
    # An imported model may hold numbers that overflow when drawn; `Scale` keeps them on the page.
    with np.errstate(all="ignore"):
        return template.render(model=model, title=title)


def render_index(jobs: Sequence[JobEntry], models: Sequence[ModelEntry]) -> str:
    """The front page, with the entries in the order given. Its links are relative to `/`."""
    return _environment().get_template("index.html").render(jobs=jobs, models=models)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("app.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(wording.FILTERS)
    environment.globals.update(
        charts=charts,
        choices=choices,
        comparisons=comparisons,
        content_policy=CONTENT_POLICY,
        trusted_stability=TRUSTED_STABILITY,
    )
    return environment
