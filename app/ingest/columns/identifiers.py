"""Columns of numbers that are no quantities: ids, keys, postal codes and dates.

A column is left out only if its name and its values agree on that. Where just one of them suggests
it, the column stays a feature, and `doubts` names it in a warning.
"""

import re
from enum import Enum
from functools import lru_cache

import numpy as np

from core.numerics.arrays import Floats, Mask

FEWEST_ROWS = 10
"""Fewer rows may count 1, 2, 3, or all differ, by chance."""


class Kind(Enum):
    """The value is how a warning calls such columns."""

    ID = "Further id columns"
    KEY = "Keys and running numbers"
    CODE = "Postal codes, phone numbers and the like"
    DATE = "Dates"


def _any_of(words: str) -> str:
    return f"(?:{'|'.join(words.split())})"


# The patterns below are for a name as `words_of` spells it.
_NO = _any_of("# no nr nbr")
_NUMBER = _any_of(f"{_NO} num number nummer numero número numéro")
"""Unlike the short forms, these may mean a count too: `student number`."""
_DOCUMENT = _any_of(
    "account acct invoice serial ticket policy passport card licen[cs]e registration tracking "
    "part model contract receipt booking reference ref kunden rechnungs"
)
_PERSON = _any_of(
    "customer cust client member employee emp student user respondent participant subject patient"
)
_LISTED = _any_of(
    f"{_DOCUMENT} {_PERSON} row record case obs observation sample specimen entry line item order "
    "product person store shop site station transaction household session response plot run batch "
    "lot seq sequence movie"
)
_ID = re.compile(rf"(.+ )?(id|uuid|guid)( {_NUMBER})?|id .+|row ?names?|{_LISTED}id")
_INDEX = re.compile(
    r"#|n[or]|index|idx|key|pk|level 0|(row|sample|record|case|subject|patient|obs)"
    rf"( ?({_NUMBER}|index))?"
)
"""An id only if the values all differ: an `index` may be a measurement."""
_KEY = re.compile(
    rf".+ (key|fk)|fk .+|{_LISTED}key|(.+ )?(identifier|sku|{_DOCUMENT} ?{_NUMBER})"
    rf"|(.+ )?{_PERSON} ?({_NO}|code)"
)
_NUMBERED = re.compile(rf"(.+ )?{_LISTED} ?({_NUMBER}|code|code {_NUMBER}|index|idx)")
_COUNTER = re.compile(rf"{_LISTED}|(running )?{_NUMBER}|.+ {_NO}|s[lr]?no|.+id|counter")
"""A key only if the values run on, one by one."""
_CODE = re.compile(
    r"(.+ )?(zip|zip ?code|post ?code|postal|postal ?code|plz|postleitzahl|pin ?code|fips|ssn|isbn"
    r"|ean|upc|gtin|imei|barcode)( code| 5| 9| 10| 13)?|(code|c[oó]digo) postal"
)
_PHONE = re.compile(rf"(.+ )?(phone|telephone|telefon|tel|mobile|fax)( ?{_NUMBER})?")
_CATEGORY = re.compile(rf"(.+ )?(?<!of )code|{_PERSON}|store|shop|site|station")
_DATE = re.compile(r"(.+ )?(date|datum|fecha|date ?time|time ?stamp)|(date|fecha) .+")
_EVENT = re.compile(
    r"(.+ )?(dob|created|updated|modified|birthday)|day|when|joined|hired|.+ed (at|on)"
    r"|.+(?<!candi)(?<!man)(date|datum)|.+ date .+"
)
"""Names of a date only if the values could be dates."""
_CLOCK = re.compile(r"((start|end|event|unix|epoch|utc|local|.+ed) ?)?time|(.+ )?(ts|dt|epoch)")
"""Likewise, but for values like a spreadsheet's days, which are as likely to be durations."""
_QUANTITY = re.compile(
    r"(.+ )?(days|since|until|per|to date)( .+)?|(n|num|number|no|#) of .+|(n|num) .+"
    r"|(?!.* (id|key|date|timestamp)$)(.+ )?"
    r"(count|cnt|total|sum|mean|avg|score|ratio|rate|pct|percent|%|length|diff|delta|mm|cm|inch)"
    r"( .+)?"
)
"""Words that make a measurement of any name: `id_count`, `ID (mm)`, `sales to date`."""
_TELLING = _ID, _INDEX, _KEY, _NUMBERED, _COUNTER, _CODE, _PHONE, _DATE, _EVENT, _CLOCK

_LOWEST_PHONE = 10**6
_LOWEST_KEY = 1000
_LOWEST_CODE = 100
"""Under such a name, numbers below these are more likely counts or ratings."""
_SERIAL_DAYS = 7_306, 54_789
"""1920 to 2049, as a spreadsheet counts days."""
EPOCH_SECONDS = 9.4e8, 2.1e9
"""2000 to 2036."""


@lru_cache(maxsize=2**12)
def words_of(name: str) -> str:
    """`CustomerID#` as `customer id #`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name[:200])
    return " ".join(re.findall(r"[^\W\d_]+|\d+|[#%]", spaced.lower().replace("№", "#")))


def is_telling(name: str) -> bool:
    """Whether the name suggests no quantity, so that the values are worth a look."""
    words = words_of(name)
    return any(each.fullmatch(words) for each in _TELLING) and not _QUANTITY.fullmatch(words)


def kind_of_text(name: str, *, distinct: bool) -> Kind | None:
    """For a column of text, which is never a feature, but may hold the row ids."""
    words = words_of(name)
    return Kind.ID if _ID.fullmatch(words) or (distinct and _INDEX.fullmatch(words)) else None


def kind_of_numbers(name: str, values: Floats) -> Kind | None:
    """What a column with a telling name clearly is, if no quantity. `values`: the known ones."""
    words = words_of(name)
    if name.lower() == "id":
        return Kind.ID
    if _is_date(words, values):
        return Kind.DATE
    if not values.size or not are_whole(values):
        return None
    distinct = np.unique(values).size == values.size
    if _ID.fullmatch(words) or (distinct and _INDEX.fullmatch(words) and values.min() >= 0):
        return Kind.ID
    if _CODE.fullmatch(words) and np.median(values) >= _LOWEST_CODE:
        return Kind.CODE
    if _PHONE.fullmatch(words) and _are_alike_in_length(values, _LOWEST_PHONE):
        return Kind.CODE
    if _KEY.fullmatch(words):
        return Kind.KEY
    if _NUMBERED.fullmatch(words) and distinct and values.size >= FEWEST_ROWS:
        return Kind.KEY if is_running(values) or _are_alike_in_length(values, _LOWEST_KEY) else None
    return Kind.KEY if _COUNTER.fullmatch(words) and is_running(values) else None


def may_be_a_code(name: str) -> bool:
    """Whether whole numbers under this name may be codes, though that is not clear."""
    words = words_of(name)
    named = _NUMBERED.fullmatch(words) or _CATEGORY.fullmatch(words)
    return bool(named) and not _QUANTITY.fullmatch(words)


def are_whole(values: Floats) -> bool:
    return bool((values == np.floor(values)).all())


def is_running(values: Floats) -> bool:
    """Whether whole numbers all differ, and leave few gaps: a count of rows, in any order."""
    steps = np.diff(np.sort(values))
    return bool(values.size >= FEWEST_ROWS and steps.min() == 1 and np.mean(steps == 1) >= 0.8)


def spell_days(values: Floats) -> Mask:
    """Which values are dates such as 20240105."""
    year, month, day = values // 10_000, values // 100 % 100, values % 100
    in_range = (year >= 1900) & (year < 2100) & (month >= 1) & (month <= 12)
    are_days: Mask = in_range & (day >= 1) & (day <= 31) & (values == np.floor(values))
    return are_days


def _is_date(words: str, values: Floats) -> bool:
    if _DATE.fullmatch(words):
        return True
    is_event = _EVENT.fullmatch(words) is not None
    if not values.size or not (is_event or _CLOCK.fullmatch(words)):
        return False
    return (
        any(spell_days(np.floor(values / scale)).all() for scale in (1, 1e4, 1e6))
        or any(_lie_within(values / scale, EPOCH_SECONDS) for scale in (1, 1e3, 1e6, 1e9))
        or (is_event and _lie_within(values, _SERIAL_DAYS))
    )


def _lie_within(values: Floats, bounds: tuple[float, float]) -> bool:
    return bool(bounds[0] <= values.min() and values.max() <= bounds[1])


def _are_alike_in_length(values: Floats, lowest: int) -> bool:
    return bool(values.min() >= lowest and values.max() < 10 * values.min())
