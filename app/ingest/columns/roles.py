"""Which column is the label, which holds row ids, and which are features."""

from dataclasses import dataclass

from app.ingest.columns.category_roles import (
    asks_for_auto,
    categories_of_model,
    may_have_few_values,
    named_categories,
)
from app.ingest.columns.evidence import Evidence
from app.ingest.columns.identifiers import Kind
from app.ingest.columns.names import LABEL_NAMES, position_of, positions_of
from app.ingest.columns.vectors import item_names
from app.ingest.errors import IngestError, counted, listing, quote
from app.ingest.frame import Frame
from app.ingest.options import ReadOptions
from app.matching.columns import Features, ignoring, positions_by_name

_TO_CHOOSE = "Pass feature_columns to choose the features."
_TEXT = "Columns of text, dates or categories"
_Reasons = dict[int, str | None]
"""Why each column is left out; None for a feature."""


@dataclass
class Roles:
    names: list[str]
    """Of all columns, each different."""
    features: list[int]
    """Those that hold numbers."""
    vectors: dict[int, int]
    """The features that hold a list in each cell, with its length."""
    label: int | None
    id: int | None
    unproven: set[int]
    """Features that were empty in the first rows, and may yet turn out to be text."""
    chosen: bool
    """The user or a model named the features, so true and false in them are 1 and 0."""
    warnings: list[str]
    notes: list[str]
    """Why columns were left out, for those that hold no text."""
    categories: list[int]
    """The categorical features, as far as the first rows can tell."""
    text_columns: list[int]
    """Left out, or yet to be judged, for holding text."""
    texts: list[int]
    """Those of them that may turn out to have few values."""
    takes_texts: bool
    """Whether they then become categorical features, or only describe the clusters."""
    order: list[int]
    """In which all these stand among the features."""

    @property
    def left_out(self) -> list[str]:
        used = {*self.features, *self.categories, self.label, self.id}
        return [name for j, name in enumerate(self.names) if j not in used]


def choose_roles(frame: Frame, options: ReadOptions, wanted: Features) -> Roles:
    """Follow the options, then the `wanted` features of a model, then the names and values."""
    columns = Evidence(frame, options)
    names, warnings = columns.names, columns.warnings
    ignored = set(positions_of(options.ignore_columns, names, "ignore_columns"))
    chosen = positions_of(options.feature_columns, names, "feature_columns")
    label_column = "" if options.transpose or frame.labels else options.label_column
    label = position_of(label_column, names, "label_column") if label_column else None
    row_id = position_of(options.id_column, names, "id_column") if options.id_column else None
    if {label, row_id} & set(chosen):
        raise IngestError("feature_columns includes the label or id column. Give each one role.")
    categories = [] if wanted else named_categories(options, names)
    if clash := [names[j] for j in categories if j in {label, row_id, *ignored}]:
        raise IngestError(
            f"category_columns includes {listing(clash)}, which is also the label, the id or an "
            "ignored column. Give each one role."
        )

    free = [j for j in range(len(names)) if j not in ignored and j not in (label, row_id)]
    if wanted and not chosen and not options.transpose:
        chosen = _matching(columns, wanted, free)
    free = sorted(set(free) - {*chosen, *categories})
    if label_column is None and (label := _find_label(columns, free)) is not None:
        free.remove(label)
        warnings.append(
            f"Column {quote(names[label])} is the label, and no feature. "
            "Pass label_column to choose another, or an empty one for none."
        )
    if (
        options.id_column is None
        and not frame.ids
        and (row_id := _find_id(columns, free, wanted)) is not None
    ):
        free.remove(row_id)
        role = "names the features" if options.transpose else "holds the row ids, and is no feature"
        if names[row_id] != wanted.id_column:
            warnings.append(
                f"Column {quote(names[row_id])} {role}. "
                "Pass id_column to choose another, or an empty one for none."
            )
    if chosen and not options.feature_columns and (unused := [j for j in free if columns.given[j]]):
        warnings.append(ignoring([names[j] for j in unused]))
    reasons = {} if chosen else _reasons_to_leave_out(columns, free)
    features = chosen or [j for j in free if not reasons[j]]
    takes_texts = asks_for_auto(options) and not wanted
    if wanted.categories:
        features = chosen or _with_models_text(columns, reasons, wanted)
        categories = categories_of_model(columns, features, wanted)
    elif takes_texts and chosen:
        categories += [j for j in chosen if j not in categories and may_have_few_values(columns, j)]
    order = list(dict.fromkeys([*chosen, *range(len(names))]))
    features = [j for j in features if j not in set(categories)] if categories else features
    reasons = {j: reason for j, reason in reasons.items() if j not in categories}
    notes = _notes(columns, reasons)
    warnings += [f"{note} {_TO_CHOOSE}" for note in notes]
    text_columns = [j for j, reason in reasons.items() if reason == _TEXT]
    candidates = [] if wanted or options.transpose else free if chosen else text_columns
    vectors = {j: length for j in features if (length := columns.vector_length(j))}
    if vectors and options.transpose:
        raise IngestError("A column of lists has a point in each row. Leave out transpose.")
    unproven = set() if chosen else {j for j in features if columns.is_empty(j)}
    return Roles(
        names=names,
        features=features,
        vectors=vectors,
        label=label,
        id=row_id,
        unproven=unproven,
        chosen=bool(chosen),
        warnings=warnings,
        notes=notes,
        categories=categories,
        text_columns=text_columns,
        texts=[j for j in candidates if may_have_few_values(columns, j)],
        takes_texts=takes_texts and not chosen,
        order=order,
    )


def _with_models_text(columns: Evidence, reasons: _Reasons, wanted: Features) -> list[int]:
    """The columns of numbers, and those left out that may be the model's categorical features."""
    named = set(positions_by_name(columns.names, list(wanted.categories))) - {None}
    return [
        j
        for j, reason in reasons.items()
        if not reason or j in named or (not named and reason == _TEXT)
    ]


def _matching(columns: Evidence, wanted: Features, free: list[int]) -> list[int]:
    """The columns of a model's features, or none if they are not plain to see."""
    if columns.frame.names is None:
        return free if len(free) == len(wanted) else []
    names, owners = [columns.names[j] for j in free], list(free)
    if None in positions_by_name(names, wanted):
        for j in free:
            length = columns.vector_length(j) or 0
            names += item_names(columns.names[j], length)
            owners += [j] * length
    found = [owners[at] for at in positions_by_name(names, wanted) if at is not None]
    return list(dict.fromkeys(found)) if len(found) == len(wanted) else []


def _find_label(columns: Evidence, free: list[int]) -> int | None:
    for name in LABEL_NAMES:
        for j in free:
            if columns.given[j].lower() == name:
                return j
    if columns.frame.label in free:
        return columns.frame.label
    index = columns.frame.index
    if index in free and columns.is_text(index) and not columns.is_distinct(index):
        return index  # Row names that repeat are classes.
    return None


def _find_id(columns: Evidence, free: list[int], wanted: Features) -> int | None:
    """A column plays the part that it had in the model's dataset: a few rows cannot show that."""
    frame, given = columns.frame, columns.given
    if frame.index in free:
        return frame.index
    if not free or len(given) == 1:
        return None
    known = [wanted.id_column or "", *wanted.left_out] if frame.names else [""]
    own, *others = positions_by_name([columns.names[j] for j in free], known)
    if own is not None:
        return free[own]
    others_known = {free[at] for at in others if at is not None}
    filled = [j for j in free if not columns.is_empty(j) and not columns.list_lengths(j)]
    if not filled:
        return None
    first, unknown = filled[0], [j for j in filled if j not in others_known]
    if frame.names and not any(given[: first + 1]) and any(given):
        return first
    if named := [j for j in filled if columns.kind(j) is Kind.ID]:
        return next((j for j in named if columns.is_distinct(j)), named[0])
    may_be_names = columns.options.transpose or (first in unknown and columns.is_distinct(first))
    if columns.is_text(first) and may_be_names:
        return first
    if frame.names is None:
        counts = len(filled) > 2 and frame.delimiter and columns.counts_rows(first)
        return first if counts else None
    keys = (j for j in unknown if columns.kind(j) is Kind.KEY and columns.is_distinct(j))
    return next(keys, None)


def _reasons_to_leave_out(columns: Evidence, free: list[int]) -> _Reasons:
    names = columns.names
    filled = [j for j in range(len(names)) if columns.given[j] or not columns.is_empty(j)]
    table = range(filled[0], filled[-1] + 1) if filled else range(0)
    reasons = {j: _reason_to_leave_out(columns, j) if j in table else "Empty columns" for j in free}
    features = [j for j in free if not reasons[j]]
    if (vector := _displacing_vector(columns, free, len(features))) is not None:
        columns.warnings.append(
            f"The lists in column {quote(names[vector])} were read as "
            f"{counted(columns.list_lengths(vector)[0], 'feature')}."
        )
        reasons |= dict.fromkeys(features, "Columns of numbers beside the lists") | {vector: None}
        features = [vector]
    if doubtful := [names[j] for j in features if j in columns.multiple_choices[1]]:
        columns.warnings.append(
            f"Cells such as 1,3 were read as decimals in {listing(doubtful)}. If they list the "
            "answers to a multiple choice, pass those columns in ignore_columns."
        )
    return reasons


def _notes(columns: Evidence, reasons: _Reasons) -> list[str]:
    left_out: dict[str, list[str]] = {}
    for j, reason in reasons.items():
        if reason and reason != _TEXT:
            left_out.setdefault(reason, []).append(columns.names[j])
    return [f"{reason} were left out: {listing(which)}." for reason, which in left_out.items()]


def _displacing_vector(columns: Evidence, free: list[int], n_features: int) -> int | None:
    """The longest column of lists, if it outweighs the other features, as a place's two do not."""
    lengths = {j: length for j in free if (length := columns.vector_length(j))}
    longest = max(lengths, key=lengths.__getitem__, default=None)
    return longest if longest is not None and lengths[longest] > n_features else None


def _reason_to_leave_out(columns: Evidence, j: int) -> str | None:
    options = columns.options
    if j in columns.multiple_choices[0]:
        return "Answers to a multiple choice, such as 1,3,"
    if lengths := columns.list_lengths(j):
        unequal = f"Lists of unequal length ({lengths[0]:,} to {lengths[-1]:,})"
        return unequal if len(lengths) > 1 else "Columns of lists"
    if columns.has_cut_lists(j):
        return "Lists that were saved with '...' in place of most of their numbers"
    if columns.is_text(j):
        return _TEXT
    kind = columns.kind(j)
    are_ids_features = options.id_column == "" and kind in (Kind.ID, Kind.KEY)
    if kind and len(columns.names) > 1 and not are_ids_features:
        return kind.value
    if options.label_column is None and columns.given[j].lower() in LABEL_NAMES:
        return "Further label columns"
    return None
