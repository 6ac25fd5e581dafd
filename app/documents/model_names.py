"""What a model may be called. A name is safe in a path, and can never be taken for an id."""

import re

NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$"
NAME_RULE = (
    "A name has up to 100 ASCII letters, digits, dots, dashes and underscores, starts with a "
    "letter or a digit, and is not shaped like a model's id."
)


def is_name(text: str) -> bool:
    return bool(re.fullmatch(NAME_PATTERN, text)) and not re.fullmatch(r"model_[0-9a-f]{24}", text)
