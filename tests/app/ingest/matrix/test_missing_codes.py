import numpy as np
import pytest

from tests.support.api import csv_text, npy

RNG = np.random.default_rng(0)
AROUND_ZERO, INCOMES = RNG.normal(0, 5, 200).round(2), RNG.integers(0, 90_000, 200)
RATINGS, AGES = RNG.integers(1, 6, 200), RNG.integers(18, 91, 200)


def column(values):
    return csv_text(["a", "b"], [[0.5, value] for value in values])


@pytest.mark.parametrize(
    ("values", "code", "count"),
    [
        (AROUND_ZERO, "-999", 1),
        (AROUND_ZERO, "-999.25", 3),
        (AROUND_ZERO, "9999.9", 3),
        (AROUND_ZERO, "-32768", 3),
        (AROUND_ZERO, "1e+20", 3),
        (AROUND_ZERO * 50, "-999", 30),
        (INCOMES, "-9999", 1),
        (INCOMES, "-1", 20),
        (INCOMES, "99999", 20),
        (RATINGS, "99", 2),
        (RATINGS, "-9", 2),
        (AGES, "999", 1),
    ],
)
def test_a_code_is_pointed_out_with_a_remedy_that_works(read, values, code, count):
    content = column([*values, *[code] * count])
    (warning,) = read(content).warnings
    assert f"{code} stands apart in {count} cell" in warning
    assert "'b'" in warning
    assert warning.endswith(f"missing_values={code}.")
    assert read(content, missing_values=[code]).points[-1, 1] == np.median(values)


@pytest.mark.parametrize(
    "values",
    [
        [*AGES, 99],
        [*INCOMES, 999, 999],
        [*RNG.integers(0, 1000, 200), 999],
        RNG.integers(-1, 2, 200),
        RNG.choice([-1, 1], 200),
        np.clip(AROUND_ZERO, -1, 1),
        RNG.integers(-9, 10, 200),
    ],
)
def test_a_number_among_its_like_is_no_code(read, values):
    assert read(column(values)).warnings == []


def test_codes_are_found_in_single_precision_and_in_sparse_data(read):
    content = npy(np.array([*AROUND_ZERO, -999.9], np.float32))
    assert "missing_values=-999.9." in read(content).warnings[0]
    assert read(content, missing_values=["-999.9"]).points.min() > -99
    assert "-999" in read("a 0:1 1:2\nb 1:-999\nc 1:3\n").warnings[0]
