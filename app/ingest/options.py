"""What a user can say about a file: an override for everything that is otherwise detected."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

Format = Literal[
    "csv", "xlsx", "xls", "ods", "parquet", "arff", "json", "jsonl", "npy", "npz", "svmlight", "mtx"
]
Missing = Literal["median", "drop", "error"]

WHITESPACE = " "
"""The delimiter that stands for any run of spaces and tabs."""

_DELIMITER_NAMES = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "pipe": "|",
    "space": WHITESPACE,
}


class ReadOptions(BaseModel):
    """How to read a file. Whatever is left out is detected."""

    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    label_column: str | None = None
    """The column of known classes: a name or a 0-based position. Empty for none."""
    id_column: str | None = None
    """The column of row ids: a name or a 0-based position. Empty for none."""
    feature_columns: list[str] = []
    """Exactly these columns are the features: names or 0-based positions."""
    category_columns: list[str] = []
    """Columns of text, yes/no or codes to use as categorical features: names or 0-based positions.
    `auto` stands for every column of text or yes/no that has few values."""
    exact_categories: bool = False
    """Keep values apart that differ only in case or a closing full stop."""
    ignore_columns: list[str] = []
    """Columns to leave out: names or 0-based positions."""
    missing: Missing = "median"
    """For a missing cell: keep its row, drop it, or refuse the file."""
    missing_values: list[str] = []
    """Further spellings of a missing cell, such as `-999` or `n.d.`."""
    missing_labels: list[str] = ["?", "NA", "N/A", "#N/A", "NaN", "nan", "null", "NULL"]
    """The labels that leave a row unlabelled, besides an empty one. Empty keeps a class `NA`."""
    format: Format | None = None
    """`csv` stands for all delimited and space-padded text."""
    encoding: str | None = None
    """Of a text file, such as `utf-8`, `cp1250` or `shift_jis`."""
    delimiter: str | None = None
    """`comma`, `semicolon`, `tab`, `pipe`, `space` (any run of blanks), or one character."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark. The other one may separate thousands."""
    header: bool | None = None
    """Whether the first row, after `skip_rows`, holds the column names."""
    skip_rows: int | None = Field(default=None, ge=0, le=1_000_000)
    """Lines above the table, such as titles."""
    skip_footer: int | None = Field(default=None, ge=0, le=100)
    """Rows below the table, such as totals and notes. Blank ones do not count."""
    sheet: str | None = None
    """Of a workbook: a name or a 0-based position."""
    transpose: bool = False
    """The file has a row for each feature and a column for each point (genes by samples)."""
    outer_keys: Literal["columns", "rows"] | None = None
    """What the keys of a JSON object of objects, or of lists, name."""
    index_base: int | None = Field(default=None, ge=0, le=1)
    """The index of the first feature in an svmlight file."""

    @field_validator("label_column", "id_column", "sheet", mode="before")
    @classmethod
    def _position_as_text(cls, value: object) -> object:
        return str(value) if isinstance(value, int) else value

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, value: str | None) -> str | None:
        if value is None:
            return None
        character = _DELIMITER_NAMES.get(value.lower(), value)
        if len(character) != 1 or not character.isascii() or character in '"\r\n\0':
            raise ValueError("use comma, semicolon, tab, pipe, space or one ASCII character")
        return character

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        if value is not None:
            try:
                b"a".decode(value, "ignore")
            except (LookupError, ValueError):
                raise ValueError("use a text encoding such as utf-8, utf-16 or cp1252") from None
        return value
