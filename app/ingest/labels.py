"""Known classes, and the spellings that say that a row has none."""

from app.ingest.errors import counted, listing
from app.ingest.options import ReadOptions
from app.ingest.table import Table


def set_labels(table: Table, column: str, labels: list[str], options: ReadOptions) -> None:
    """There are fewer spellings of "missing" than for numbers: "none" and "-" can be classes."""
    marks = sorted(set(labels).intersection(options.missing_labels) - {""})
    table.label_column = column
    table.labels = ["" if label in marks else label for label in labels] if marks else labels
    if n_unlabelled := table.labels.count(""):
        warning = f"The label is empty or marked as missing in {counted(n_unlabelled, 'row')}."
        if marks:
            warning += f" To keep {listing(marks)} as a class, pass an empty missing_labels."
        table.warnings.append(warning)
