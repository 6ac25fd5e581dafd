"""Answers on a terminal. Names and values come from users' files, so all text goes by `plain`."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import datetime

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from core.description import figures
from subspaced import Classified, Cluster, Drift, Job, Model, ModelSummary

results = Console(markup=False, emoji=False, highlight=False)
notes = Console(markup=False, emoji=False, highlight=False, stderr=True)
"""Progress, warnings and errors, so that the results can be piped."""

ROWS_SHOWN = 20
_FACTS_SHOWN = 6
"""These two keep an answer to about a screen."""
_UNLIMITED_WIDTH = 10_000
"""So that a table in a pipe is never wrapped or cut."""
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def plain(value: object, style: str = "") -> Text:
    """Text that neither rich nor the terminal takes for an instruction."""
    return Text(_CONTROLS.sub("\ufffd", str(value)), style)


def named(label: int | str, name: str | None) -> str:
    return str(label) if name is None else f"{label} ({name})"


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        notes.print(plain(f"Note: {warning}", "yellow"), soft_wrap=True)


def show_model(model: Model) -> None:
    heading = (
        f"{model.algorithm} found {_counted(model.n_clusters, 'cluster')} and "
        f"{_counted(model.n_outliers, 'outlier')} in {_counted(model.n_rows, 'row')}."
    )
    results.print(plain(heading, "bold"))
    for fact in _facts_of_the_whole(model):
        results.print(plain(fact), soft_wrap=True)
    for cluster in model.clusters:
        of_class = "" if cluster.label is None else f" of class {cluster.label}"
        results.print()
        results.print(plain(f"Cluster {named(cluster.id, cluster.name)}{of_class}", "bold cyan"))
        for fact in _facts(cluster):
            results.print(plain(f"  {fact}"), soft_wrap=True)
    results.print()
    if model.lineage:
        results.print(plain(f"Since {model.lineage.model_id}:", "bold"))
        for change in model.lineage.changes:
            results.print(plain(f"  {change.summary}"), soft_wrap=True)
        results.print()
    if validation := model.metrics.get("cross_validation"):
        results.print(f"Cross-validated error: {validation['error']:.1%}")
    elif model.metrics.get("ari") is not None:
        results.print(f"Adjusted Rand index against the labels: {model.metrics['ari']:.3f}")


def show_classified(answer: Classified) -> None:
    """The first rows, and how many went to each class."""
    n_rows = len(answer.labels)
    keys = answer.row_ids or answer.source_rows or range(n_rows)
    labels = list(map(named, answer.labels, answer.names or [None] * n_rows))
    measure = "typicality" if answer.typicality else "log density"  # Both would not fit a line.
    table = _table("row", "label", "posterior", measure, "outlier")
    if answer.explanations:
        table.add_column("off its cluster by")
    for row, label in enumerate(answer.labels[:ROWS_SHOWN]):
        posterior = dict(zip(answer.classes, answer.posteriors[row], strict=True))[label]
        fit = (
            f"{answer.typicality[row]:.3f}"
            if answer.typicality
            else f"{answer.log_density[row]:.1f}"
        )
        cells = [keys[row], labels[row], f"{posterior:.3f}", fit]
        cells.append("yes" if answer.outlier[row] else "no")
        if answer.explanations:
            cells.append(shares_text(answer.explanations[row].features))
        table.add_row(*map(plain, cells))
    results.print(table)
    sizes = ", ".join(f"{n:,} in {label}" for label, n in Counter(labels).most_common())
    outliers = _counted(sum(answer.outlier), "outlier")
    results.print(plain(f"{_counted(n_rows, 'row')}: {sizes}; {outliers}."))


def show_drift(drift: Drift) -> None:
    """The verdict, the shares, and the features that moved."""
    verdict = ("Drifted.", "bold red") if drift.drifted else ("No drift.", "bold green")
    results.print(plain(*verdict))
    results.print(plain(drift.summary), soft_wrap=True)
    results.print()
    table = _table("rows", "now", "expected", "")
    groups = [(f"in {named(each.label, each.name)}", each) for each in drift.clusters]
    for group, each in [*groups, ("outliers", drift.outliers)]:
        cells = group, f"{each.share:.1%}", f"{each.expected:.1%}", "drifted" * each.drifted
        table.add_row(*map(plain, cells))
    Console(width=_UNLIMITED_WIDTH).print(table)
    if moved := [each.text for each in drift.features if each.drifted][:ROWS_SHOWN]:
        results.print()
        results.print("Features that moved, the most changed first:")
        for text in moved:
            results.print(plain(f"  {text}"), soft_wrap=True)
        if drift.n_drifted_features > len(moved):
            results.print(f"  and {drift.n_drifted_features - len(moved):,} more")


def shares_text(shares: dict[str, float]) -> str:
    return ", ".join(f"{name} {share:.0%}" for name, share in shares.items() if share >= 0.005)


def show_jobs(jobs: Iterable[Job]) -> None:
    table = _table("job", "submitted", "work", "status", "result")
    for job in jobs:
        status = f"running {job.progress:.0%}" if job.status == "running" else job.status
        work, result = job.spec.get("algorithm", job.kind), job.error or job.model_id or ""
        table.add_row(*map(plain, (job.id, _local(job.created_at), work, status, result)))
    _show_list(table, "jobs")


def show_models(models: Iterable[ModelSummary]) -> None:
    table = _table("model", "names", "created", "algorithm", "rows × features", "clusters")
    for model in models:
        shape, names = f"{model.n_rows:,} × {model.n_features:,}", " ".join(model.names)
        cells = model.id, names, _local(model.created_at), model.algorithm, shape, model.n_clusters
        table.add_row(*map(plain, cells))
    _show_list(table, "models")


def _facts_of_the_whole(model: Model) -> Iterator[str]:
    if model.selection:
        yield " ".join([f"View: {model.selection.view}.", *model.selection.reasons[-1:]])
    if model.relations:
        yield "In the whole table:"
        yield from _first_few([relation.text for relation in model.relations])


def _first_few(facts: list[str]) -> Iterator[str]:
    yield from (f"  {fact}" for fact in facts[:_FACTS_SHOWN])
    if len(facts) > _FACTS_SHOWN:
        yield f"  and {len(facts) - _FACTS_SHOWN} more in the report"


def _facts(cluster: Cluster) -> Iterator[str]:
    explanation = cluster.explanation
    yield explanation.summary
    facts = [relation.text for relation in explanation.relations]
    facts += [
        f"{figures.plain(each.low, 6)} ≤ {each.feature} ≤ {figures.plain(each.high, 6)}"
        for each in explanation.ranges
    ]
    facts = facts or [
        f"{trait.feature} ≈ {figures.plain(trait.mean, 4)} ± {figures.plain(trait.spread, 2)}, "
        f"against {figures.plain(trait.mean_elsewhere, 4)} elsewhere"
        for trait in explanation.traits
    ]
    facts += [
        f"{each.feature} is {each.value} in {figures.percent(each.share)}, "
        f"against {figures.percent(each.share_elsewhere)} elsewhere"
        for each in explanation.categories
    ]
    yield from _first_few(facts)
    if typical := [each.id or str(each.row) for each in explanation.typical_rows]:
        yield f"Typical rows: {', '.join(typical)}"


def _table(key: str, *headers: str) -> Table:
    """Nothing is ever cut short, and the first column, being there to copy, is not folded."""
    others = (Column(header, overflow="fold") for header in headers)
    return Table(Column(key, no_wrap=True), *others, box=box.SIMPLE_HEAD, show_edge=False)


def _show_list(table: Table, what: str) -> None:
    """A line for each item however narrow the terminal is, so that ids can be copied or piped."""
    if table.row_count:
        Console(width=_UNLIMITED_WIDTH).print(table)
    else:
        notes.print(f"There are no {what}.")


def _local(moment: datetime) -> str:
    return f"{moment.astimezone():%Y-%m-%d %H:%M}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
