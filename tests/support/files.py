"""Small files in the formats that are read."""

import io
import zipfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

PUMPS = Path(__file__).parents[2] / "docs" / "pumps.csv"


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return file.getvalue()


def parquet(columns, metadata=None, **options):
    table = pa.table(columns, metadata=metadata)
    pq.write_table(table, file := io.BytesIO(), row_group_size=2, **options)
    return file.getvalue()


def ods_cell(value, copies=1):
    start = f'<table:table-cell table:number-columns-repeated="{copies}"'
    if value is None:
        return f"{start}/>"
    kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
    return f"{start} office:value-type={kind}><text:p>{value}</text:p></table:table-cell>"


def ods_row(*cells, copies=1):
    start = f'<table:table-row table:number-rows-repeated="{copies}">'
    return f"{start}{''.join(cells)}</table:table-row>"


def ods(*rows):
    content = (
        '<office:document-content><office:body><office:spreadsheet><table:table table:name="Data">'
        f"{''.join(rows)}</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": content,
        }
    )
