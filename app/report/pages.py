"""The two pages. Every name in them is escaped, and neither loads anything from elsewhere."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from importlib.resources import files
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from app.report import changes, charts, choices, comparisons, wording
from app.store.models.excerpts import CHARTED_CLUSTERS
from core.model import TRUSTED_STABILITY, Model

CONTENT_POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; img-src data:; "
    "base-uri 'none'; form-action 'none'"
)
"""A report's: it is one file, and runs no script."""
FRONT_PAGE_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; "
    "base-uri 'none'; form-action 'none'"
)
_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript"}


class StaticFile(NamedTuple):
    text: str
    media_type: str


class Links(NamedTuple):
    """For the report at /models/{model}/report. A saved one has none, as they would not work."""

    model_id: str
    has_assignments: bool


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
    source: str | None = None
    """The name of its dataset."""
    model_names: Sequence[str] = ()
    is_watchable: bool = False
    """It is a fit that has not ended."""


@dataclass(frozen=True)
class ModelEntry:
    id: str
    algorithm: str
    n_clusters: int
    n_rows: int
    n_features: int
    created_at: datetime
    names: Sequence[str] = ()
    source: str | None = None
    """The name of its dataset."""


def render_report(
    model: Model, title: str, *, source: str | None = None, links: Links | None = None
) -> str:
    """The report of a model. It needs nothing else, so it outlives the dataset."""
    template = _environment().get_template("report.html")
    # An imported model may hold numbers that overflow when drawn; `Scale` keeps them on the page.
    with np.errstate(all="ignore"):
        return template.render(
            model=model,
            title=title,
            source=source,
            links=links,
            content_policy=CONTENT_POLICY,
            style=static_files()["style.css"].text,
        )


def render_index(jobs: Sequence[JobEntry], models: Sequence[ModelEntry]) -> str:
    """The front page, with the entries in the order given. Its links are relative to `/`."""
    template = _environment().get_template("index.html")
    return template.render(jobs=jobs, models=models, content_policy=FRONT_PAGE_POLICY)


@cache
def static_files() -> dict[str, StaticFile]:
    """The styles and scripts, by name."""
    return {
        file.name: StaticFile(file.read_text("utf-8"), media_type)
        for file in (files("app.report") / "static").iterdir()
        if (media_type := _MEDIA_TYPES.get(PurePath(file.name).suffix))
    }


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
        changes=changes,
        charted_clusters=CHARTED_CLUSTERS,
        charts=charts,
        choices=choices,
        comparisons=comparisons,
        trusted_stability=TRUSTED_STABILITY,
    )
    return environment
