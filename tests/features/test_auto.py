"""What is chosen for a table when the user chooses nothing."""

import numpy as np
import pytest

from qlof_core.features.auto import choose_for_table
from qlof_core.settings import Settings

ROWS = 400
RANDOM = np.random.default_rng(0)
AMOUNT = RANDOM.lognormal(4, 1, ROWS).round(2)
MONDAY = np.datetime64("2024-01-01T00:00:00")
OFFICE_HOURS = np.sort(
    MONDAY
    + (RANDOM.integers(0, 8, ROWS) * 7 + RANDOM.integers(0, 5, ROWS)) * 86400
    + RANDOM.integers(9 * 3600, 17 * 3600, ROWS)
)


def some(*values):
    return RANDOM.choice(values, ROWS).tolist()


def chosen(read, content, **given):
    """The table as read with the chosen settings, and those settings."""
    settings = Settings(**given)
    decisions = choose_for_table(read.contents(content, settings), settings, given, name="the file")
    assert all("--" in decision.reason for decision in decisions)
    choices = {decision.setting: decision.value for decision in decisions}
    return read(content, **given | choices), choices


def kinds(table):
    return {name: form.kind for name, form in zip(table.features, table.forms, strict=True)}


@pytest.mark.parametrize(
    ("name", "cells", "kind"),
    [
        ("region", some("north", "south", "west"), "category"),
        ("paid", some(True, False), "category"),
        ("product name", some("bolt", "beam"), "category"),
        ("size", some("S", "M", "L", *(f"{at}+" for at in range(12)), "38"), "category"),
        ("lead", some(*["<0.5"] * 30, *map(str, range(20))), None),
        ("lead", [*["<0.5"] * (ROWS - 4), "1.5", "2.5", "7", "9"], None),
        ("country", ["Peru"] * ROWS, None),
        ("store_id", some(101, 205, 310), "category"),
        ("status code", some(200, 404, 500), "category"),
        ("booked", OFFICE_HOURS, "stamp"),
        ("booked", OFFICE_HOURS.astype(str), "stamp"),
        ("created_at", OFFICE_HOURS.astype(int), "stamp"),
        ("day", OFFICE_HOURS.astype("datetime64[D]").astype(str), "date"),
        ("embedding", RANDOM.normal(size=(ROWS, 4)).tolist(), "list"),
        ("rooms", some(1, 2, 3), "number"),
        ("price", np.unique(RANDOM.lognormal(12, 1, 2 * ROWS).astype(int))[-ROWS:], "number"),
        ("n", np.arange(ROWS), None),
        ("Invoice No", RANDOM.integers(50_000, 50_300, ROWS), None),
        ("code", [f"X-{at}" for at in range(ROWS)], None),
        ("customer", some(*(f"Firm {chr(65 + at % 26)}{at}" for at in range(150))), None),
        ("first name", some(*(f"Ann{'e' * at}" for at in range(25))), None),
        ("comment", some("All fine here", "Called the customer back"), None),
        ("remark 2", some(*[None] * 9, "urgent"), None),
        ("logged", MONDAY + np.arange(ROWS) * 3600, None),
        ("day", (MONDAY + np.arange(ROWS) * 86400).astype(str), None),
        ("timestamp", 1.7e9 + np.cumsum(RANDOM.exponential(5000, ROWS)), None),
        ("discount", some(*[np.nan] * 6, 5, 10), None),
        ("is_fraud", some(0, 0, 0, 1), None),
        ("class", some("normal", "attack"), None),
        ("tags", [[1, 2], [3]] * (ROWS // 2), None),
    ],
)
def test_a_column_beside_an_amount(read, name, cells, kind):
    table, _ = chosen(read, {name: cells, "amount": AMOUNT})
    assert kinds(table) == ({name: kind} if kind else {}) | {"amount": "number"}
    assert len(table.kept) == ROWS


def test_tables_without_a_measurement(read):
    assert kinds(chosen(read, {"a": some("x", "y"), "b": some("u", "v", "w")})[0]) == {
        "a": "category",
        "b": "category",
    }
    assert kinds(chosen(read, {"n": np.arange(ROWS), "note": some("x", "y")})[0]) == {"note": "category"}
    assert kinds(chosen(read, {"n": np.arange(ROWS)})[0]) == {"n": "number"}


def test_a_tables_only_numbers_count_however_poor(read):
    for cells in (
        np.where(RANDOM.random(ROWS) < 0.7, np.nan, AMOUNT),
        some(*["<0.5"] * 9, *map(str, AMOUNT[:20])),
    ):
        table, choices = chosen(read, {"n": np.arange(ROWS), "lead": cells, "broken": [np.inf] * ROWS})
        assert table.features == ("lead",) and choices["missing"] == "skip"


def test_a_column_that_names_each_row_becomes_the_id(read):
    columns = {
        "customer_id": some(*range(300)),
        "Phone number": [f"555-{at}" for at in range(ROWS)],
        "Order ID": [f"#{at}" for at in range(ROWS)],
        "amount": AMOUNT,
    }
    assert chosen(read, columns)[0].id_column == "Order ID"
    assert chosen(read, columns, exclude=("Order ID",))[0].id_column is None
    assert chosen(read, columns, id="customer_id")[0].id_column == "customer_id"


def test_the_rule_for_gaps(read):
    is_credit = RANDOM.random(ROWS) < 0.2
    ledger = {"debit": np.where(is_credit, np.nan, AMOUNT), "credit": np.where(is_credit, AMOUNT, np.nan)}
    table, choices = chosen(read, ledger)
    assert choices == {"missing": "zero"} and table.features == ("debit", "credit")
    table, choices = chosen(read, ledger | {"weight": some(np.nan, 50.5, 51, 52)})
    assert choices == {"missing": "nearest"} and len(table.features) == 3


def test_what_the_user_gave_stands(read):
    columns = {
        "n": np.arange(ROWS),
        "a": some("x", "y"),
        "b": some("u", "v"),
        "when": OFFICE_HOURS,
        "amount": AMOUNT,
    }
    table, choices = chosen(read, columns, categories=("b",), missing="error", exclude=("when",))
    assert choices == {"exclude": ("when", "n")} and table.features == ("b", "amount")
    assert kinds(chosen(read, columns, columns=("n", "a"))[0]) == {"n": "number", "a": "category"}
    assert chosen(read, columns, group_by=("a",), id="n", label="b")[0].features == ("when", "amount")


def test_the_label_changes_no_choice(read):
    columns = {"a": some("x", "y"), "amount": AMOUNT}
    choices = [
        chosen(read, columns | {"truth": truth}, label="truth")[1]
        for truth in (some("yes", "no"), [0] * ROWS)
    ]
    assert choices[0] == choices[1] == chosen(read, columns)[1]
