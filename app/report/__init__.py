"""Self-contained HTML pages: a model's report, and the index of jobs and models.

`charts` and `comparisons` turn a model into coordinates; the templates draw them as inline SVG.
"""

from app.report.pages import CONTENT_POLICY, JobEntry, ModelEntry, render_index, render_report

__all__ = ["CONTENT_POLICY", "JobEntry", "ModelEntry", "render_index", "render_report"]
