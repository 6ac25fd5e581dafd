"""The HTML pages: a model's self-contained report, and the front page.

`charts` and `comparisons` turn a model into coordinates; the templates draw them as inline SVG.
`static` has the styles, and the scripts with which the front page calls the API.
"""

from app.report.pages import (
    CONTENT_POLICY,
    FRONT_PAGE_POLICY,
    JobEntry,
    Links,
    ModelEntry,
    render_index,
    render_report,
    static_files,
)

__all__ = [
    "CONTENT_POLICY",
    "FRONT_PAGE_POLICY",
    "JobEntry",
    "Links",
    "ModelEntry",
    "render_index",
    "render_report",
    "static_files",
]
