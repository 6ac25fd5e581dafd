"""`subspaced classify`: from a file of new points to their posteriors."""

import sys
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from app.cli.connection import ApiKey, Url, connected
from app.cli.display import ROWS_SHOWN, notes, plain, shares_text, show_classified, warn
from app.cli.options import (
    DataFile,
    ModelReference,
    Reading,
    output_option,
    reading_query,
    refuse_to_overwrite,
)
from subspaced import Classified
from subspaced.files import write_whole


def classify(
    model: ModelReference,
    file: DataFile,
    output: Annotated[
        Path | None,
        output_option("--output", "-o", help="Write every row to this .csv or .parquet file."),
    ] = None,
    explain: Annotated[
        bool, typer.Option("--explain", help="Add the features that put a row off its cluster.")
    ] = False,
    read: Reading = None,
    url: Url = None,
    api_key: ApiKey = None,
) -> None:
    """Classify the rows of a file. A terminal shows the first; a pipe gets them all, as CSV."""
    from app.api.routes.scores.files import as_csv, as_parquet

    options: dict[str, Any] = {"explain": explain, **reading_query(read)}
    refuse_to_overwrite(file, output)
    with connected(url, api_key) as client:
        with notes.status(plain(f"Classifying {file.name}")):
            answer = client.classify(model, file, **options)
        warn(answer.warnings)
        if output is not None:
            write = as_parquet if output.suffix.lower() == ".parquet" else as_csv
            write_whole(output, write([_columns(answer)]))
            notes.print(plain(f"Wrote {output}"), soft_wrap=True)
    if output is not None:
        return
    if sys.stdout.isatty():
        show_classified(answer)
        if len(answer.labels) > ROWS_SHOWN:
            notes.print(f"These are the first {ROWS_SHOWN}. --output FILE writes them all.")
    else:
        sys.stdout.buffer.writelines(as_csv([_columns(answer)]))


def _columns(answer: Classified) -> dict[str, Any]:
    """As a scoring job gives them."""
    from app.api.routes.scores.files import score_columns

    explanations = {
        "distance": [each.distance for each in answer.explanations or ()],
        "features": [shares_text(each.features) for each in answer.explanations or ()],
    }
    return score_columns(
        rows=np.array(answer.source_rows or range(len(answer.labels))),
        row_ids=answer.row_ids,
        labels=answer.labels,
        outlier=np.array(answer.outlier),
        log_density=np.array(answer.log_density),
        posteriors=dict(zip(answer.classes, np.array(answer.posteriors).T, strict=True)),
        typicality=None if answer.typicality is None else np.array(answer.typicality),
        explanations=explanations if answer.explanations else None,
        names=answer.names if any(answer.names or ()) else None,
    )
