import numpy as np
import pytest

from tests.support.api import csv_text

RNG = np.random.default_rng(0)
N = 40
RUNNING = range(101, 101 + N)
DISTINCT = RNG.choice(90_000, N, replace=False) + 10_000
REPEATED = RNG.choice([101, 205, 990], N)
COUNTS = RNG.integers(0, 12, N)
SERIAL_DAYS = RNG.integers(44_000, 46_000, N)
SPELT_DAYS = 20_240_000 + 100 * RNG.integers(1, 13, N) + RNG.integers(1, 29, N)
SECONDS = RNG.integers(1_600_000_000, 1_700_000_000, N)
FRACTIONS = RNG.uniform(1, 9, N).round(2)


def beside_a_measurement(name, values):
    return csv_text(["a", name], zip(FRACTIONS, values, strict=True))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        *((name, DISTINCT) for name in ("ID#", "ID No.", "CUSTOMERID", "Order #", "customer_key")),
        *((name, REPEATED) for name in ("StoreKey", "fk_store", "Account Number", "InvoiceNo")),
        *((name, RUNNING) for name in ("Respondent", "S.No", "Lfd. Nr.", "Nummer", "№", "plot")),
        *((name, DISTINCT) for name in ("ZIP", "zip_code", "PostalCode", "PLZ", "billing zip")),
        ("rate_id", COUNTS),
        ("customer_no", REPEATED),
        ("phone", DISTINCT + 5_550_000_000),
        ("user_id", [f"{value}.0" for value in DISTINCT]),
        ("user_id", [f"{value * 1e7:.5E}" for value in DISTINCT]),
        ("user_id", [f'"{value:,}"' for value in DISTINCT]),
        ("user_id", ["NA", *DISTINCT[1:]]),
        *((name, SERIAL_DAYS) for name in ("OrderDate", "created_at", "DOB", "day", "hiredate")),
        ("updated", SERIAL_DAYS + 0.25),
        ("time", SECONDS),
        ("ts", SECONDS * 1000),
        ("shipped", SPELT_DAYS),
    ],
)
def test_what_is_clearly_no_quantity_is_left_out_by_name(read, name, values):
    content = beside_a_measurement(name, values)
    table = read(content)
    assert table.features == ["a"]
    assert len([warning for warning in table.warnings if repr(name) in warning]) == 1
    assert read(content, feature_columns=["a", name]).features == ["a", name]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("t", RUNNING),
        ("year", range(1980, 1980 + N)),
        ("shuffled", RNG.permutation(N)),
        ("region_code", COUNTS),
        ("student number", COUNTS * 50),
        ("atomic number", range(1, N + 1)),
        ("TS", SERIAL_DAYS),
        ("latency time", SECONDS),
        ("visit", SERIAL_DAYS),
        ("time", SERIAL_DAYS),
        ("seen", SECONDS),
        ("ref", DISTINCT * 10**6),
    ],
)
def test_what_is_doubtful_stays_and_is_named(read, name, values):
    table = read(beside_a_measurement(name, values))
    assert table.features == ["a", name]
    assert repr(name) in table.warnings[0]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        *((name, COUNTS) for name in ("num_orders", "No. of visits", "key", "id_count", "day")),
        *((name, COUNTS) for name in ("atomic number", "phone", "zip", "# of customers", "lipid")),
        *((name, DISTINCT) for name in ("salary", "Reynolds number", "paid", "lines of code")),
        *((name, DISTINCT) for name in ("sales to date", "days_since_date", "product", "start")),
        *((name, FRACTIONS) for name in ("ID (mm)", "turkey", "low_key", "time", "NO", "lot_no")),
        ("steps per day", SERIAL_DAYS - 30_000),
        ("ID (mm)", COUNTS),
        ("candidate", SERIAL_DAYS - 30_000),
        ("hours_on", SERIAL_DAYS - 30_000),
    ],
)
def test_a_measurement_stays_without_a_word(read, name, values):
    table = read(beside_a_measurement(name, values))
    assert (table.features, table.warnings) == (["a", name], [])


def test_only_a_key_whose_values_differ_holds_the_row_ids(read):
    rows = zip(REPEATED, DISTINCT, DISTINCT, FRACTIONS, strict=True)
    table = read(csv_text(["store_key", "zip", "customer_key", "a"], rows))
    assert (table.id_column, table.left_out) == ("customer_key", ["store_key", "zip"])


def test_other_ids_stay_out_when_one_is_chosen(read):
    assert read("name,user_id,a\np,7,1.5\nq,9,2.5\n", id_column="name").features == ["a"]
