"""Features that probably measure nothing, or not one thing, and the warnings about them."""

import re

import numpy as np

from qlof_core.base.advice import advice
from qlof_core.base.arrays import Floats
from qlof_core.base.wording import all_quoted, counted, quoted
from qlof_core.features.dates import seconds_of_numbers
from qlof_core.features.numbers import Numbers
from qlof_core.features.table import Drawn, Verdict

# The last word of a name.
_ID_WORDS = {"id", "uid", "uuid", "guid", "rowid", "sku", "ean", "isbn", "barcode"}
# These are no measurements either, but too personal or too coarse to name a row in a report.
_CODE_WORDS = {"zip", "zipcode", "postcode", "phone", "telephone", "ssn", "fips"}
# These also name measurements, such as a quality index or an atomic number, so more must point to an id.
_COUNTING_WORDS = {"no", "nr", "num", "number", "nummer", "key", "code", "serial", "ref", "reference", "#"}
_SERIAL_WORDS = _COUNTING_WORDS | {"index", "idx", "row"}
# Things that are given numbers.
_NUMBERED = (
    "invoice|order|transaction|txn|trans|account|acct|customer|cust|client|supplier|vendor|employee|member|user"
    "|patient|student|ticket|case|claim|policy|contract|document|doc|voucher|receipt|cheque|check|payment|po"
    "|booking|tracking|card|item|part|product|stock|batch|lot|serial|reference|ref|record|postal|phone|store"
    "|journal"
)
_REFERENCE = re.compile(
    rf"(?:^| )(?:{_NUMBERED}) ?(?:id|{'|'.join(sorted(_COUNTING_WORDS))})$|\w{{4,}} ?(?:nummer|nr)$"
)
# Other languages put the word first, as in id_cliente and "N° facture".
_REFERENCE_FIRST = re.compile(r"(?i)(?:id|n[°º]|nr\.?|num[eé]ro|n[uú]m[eé]ro de|c[oó]digo)[ _](?!de )\w")
# What data frames call an index that became a column.
_INDEX = re.compile(r"index|level_0|_c0|\.\.\.1|X")
# Alone, most of those words may also stand for an amount, as "payment" does.
_NUMBERED_THING = re.compile(
    r"(?:\w+ )?(?:account|invoice|voucher|vendor|supplier|customer)|order|journal|beleg|konto"
)
_DATE_WORDS = {"date", "datum", "datetime", "timestamp"}
# These also name durations, so the values must be of the size of a time stamp.
_CLOCK_WORDS = _DATE_WORDS | {
    "time",
    "ts",
    "stamp",
    "epoch",
    "unix",
    "unixtime",
    "utc",
    "zeit",
    "zeitstempel",
}
_CLOCK_WORDS |= {"created", "updated", "at"}
_LABEL_NAMES = {"label", "class", "target", "outlier", "anomaly", "fraud"}
_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|#")
# Nines or another digit alone, the ends of 16 and 32 bits, and the mark of well logs.
_GAP_MARK = re.compile(
    r"-9+(?:\.9+)?|9{3,}(?:\.9+)?|99\.9+|-?([78])\1{2,}|-999\.25|-?3276[78]|65535|-?214748364[78]"
)
# Grids and climate models mark a gap with a number of this size or more.
_HUGE = 1e20
# Without a telling name, only seconds since 1970 of the years 2001 to 2036 are taken for times, if they
# are in order or lie within a few years.
_RECENT_SECONDS = (1e9, 2.1e9)
_FEW_YEARS = 1e8
_FEWEST_COUNTED = 5
# Fewer values may rise, or be all different, by chance.
_FEWEST_ORDERED = 20
_SAMPLE_ROWS = 100_000
_MOST_WARNINGS = 5


def words_of(name: str) -> list[str]:
    """A column's name as words in lower case: "OrderID" is "order" and "id"."""
    return [word.lower() for word in _WORDS.findall(name)]


def names_an_id(name: str) -> bool:
    """Whether a column's name alone says that it numbers things."""
    words = words_of(name)
    return bool(
        _ID_WORDS.intersection(words[-1:])
        or _REFERENCE.search(" ".join(words))
        or _REFERENCE_FIRST.match(name)
    )


def names_a_label(name: str) -> bool:
    return not _LABEL_NAMES.isdisjoint(words_of(name)[-1:])


def names_a_code(name: str, values: Floats) -> bool:
    """Whether whole numbers stand for kinds, as those of a "status code" do."""
    return words_of(name)[-1:] in (["code"], ["type"], ["category"]) and not (np.floor(values) < values).any()


def names_a_reference(name: str, values: Floats) -> bool:
    """Whether a column's name, with its finite values, says that it numbers things."""
    words = words_of(name)
    if not words or not len(values) or (values % 1).any():
        return False
    if names_an_id(name) or words[-1] in _CODE_WORDS:
        return True
    is_long_and_even = values.min() >= 1000 and _have_one_length(values)
    return is_long_and_even and (
        words[-1] in _COUNTING_WORDS or bool(_NUMBERED_THING.fullmatch(" ".join(words)))
    )


def verdict_on(name: str, values: Floats, drawn: Drawn | None = None) -> Verdict | None:
    """What a column of numbers seems to be, if it is no measurement."""
    sample = values[:_SAMPLE_ROWS]
    if not len(sample := sample[np.isfinite(sample)]):
        return None
    words = words_of(name)
    if sample[0] % 1 or (sample % 1).any():
        return Verdict("time", "a time stamp") if _is_time(sample, words) else None
    with np.errstate(over="ignore"):
        verdict = _verdict_on_whole_numbers(name, sample, is_whole_column=len(values) <= _SAMPLE_ROWS)
        if drawn and (verdict is None or not verdict.is_sure) and _are_drawn_row_numbers(sample, drawn.of):
            return Verdict("id", "a row number")
    if verdict is None and names_a_label(name) and len(np.unique(sample)) == 2:
        return Verdict("label", "a label")
    return verdict


def suspect_warnings(suspects: dict[str, Verdict]) -> list[str]:
    fixes = {
        "id": "If it measures nothing, name it with {id} or {exclude}.",
        "time": "Leave it out with {exclude}, or name it in {dates} to count its weekday and time of day.",
        "label": "If it marks known outliers, name it with {label}.",
    }
    return [
        f"Column {quoted(name)} looks like {verdict.likeness}, yet counts as a feature. "
        + advice(fixes[verdict.kind])
        for name, verdict in list(suspects.items())[:_MOST_WARNINGS]
    ]


def _verdict_on_whole_numbers(name: str, values: Floats, is_whole_column: bool) -> Verdict | None:
    count, steps, span, words = len(values), np.diff(values), np.ptp(values), words_of(name)
    last_word = "".join(words[-1:])
    if count >= _FEWEST_COUNTED and ((steps == 1).all() or (steps == -1).all()) and not _is_dates(values):
        return Verdict("id", "a row number")
    if last_word in _DATE_WORDS or _is_dates(values):
        return Verdict("time", "a date")
    if names_a_reference(name, values):
        return Verdict("id", "an id")
    if _INDEX.fullmatch(name) and count >= _FEWEST_COUNTED and np.mean(steps == 1) > 0.5:
        return Verdict("id", "a row number")
    if _is_time(values, words):
        return Verdict("time", "an id or " * _CLOCK_WORDS.isdisjoint(words) + "a time stamp")
    if span < count - 1 or len(np.unique(values)) < count:
        return Verdict("id", "an id", is_sure=False) if _are_repeated_references(values) else None
    if last_word in _SERIAL_WORDS and count >= _FEWEST_COUNTED:
        return Verdict("id", "an id", is_sure=len(words) == 1 or _is_evenly_spread(values))
    if count < _FEWEST_ORDERED:
        return None
    if is_whole_column and span == count - 1:
        return Verdict("id", "a row number")
    is_long = (values.min() >= 1e9 and _have_one_length(values)) or values.min() >= 2**53
    if is_long or (steps > 0).all():
        return Verdict("id", "an id or a time stamp", is_sure=_is_evenly_spread(values))
    return None


def _are_drawn_row_numbers(values: Floats, rows: int) -> bool:
    """Whether whole numbers, in whatever order, could be a sample of the numbers of so many rows."""
    is_distinct = len(np.unique(values)) == len(values) >= _FEWEST_ORDERED
    return is_distinct and bool(0.9 * rows <= np.ptp(values) < rows) and _is_evenly_spread(values)


def _are_repeated_references(values: Floats) -> bool:
    """Long numbers that are not round, and that recur far more often than measurements would by chance."""
    if values.min() < 1e5 or not _have_one_length(values) or np.mean(values % 5 == 0) > 0.6:
        return False
    distinct = np.unique(values)
    is_sparse = len(distinct) > _FEWEST_COUNTED and np.median(np.diff(distinct)) > 20
    return bool(is_sparse and len(distinct) <= 0.8 * len(values))


def _have_one_length(values: Floats) -> bool:
    return len(f"{values.min():.0f}") == len(f"{values.max():.0f}")


def _is_evenly_spread(values: Floats) -> bool:
    """Numbers that are handed out fill their range evenly. Measurements crowd somewhere, and have tails."""
    ordered = np.sort(values) / 2
    straight = np.linspace(ordered[0], ordered[-1], len(ordered))
    return bool(np.abs(ordered - straight).max() <= 0.1 * (ordered[-1] - ordered[0]))


def _is_dates(values: Floats) -> bool:
    """Such as 20240131."""
    is_sized = len(values) >= _FEWEST_COUNTED and 19000101 <= values.min() <= values.max() <= 21001231
    return is_sized and bool(np.isfinite(seconds_of_numbers(values)).all())


def _is_time(values: Floats, words: list[str]) -> bool:
    """Seconds since 1970 or finer ticks; day numbers under a date's name; or a named clock's even steps."""
    if "".join(words).endswith("timestamp"):
        return True
    steps, is_named = np.diff(values), not _CLOCK_WORDS.isdisjoint(words)
    if (
        is_named
        and len(steps) >= _FEWEST_COUNTED
        and steps[0] > 0
        and np.allclose(steps, steps[0], rtol=0.01)
    ):
        return True
    first, last = seconds_of_numbers(np.array([values.min(), values.max()]))
    if not np.isfinite(first + last):
        return False
    if values.min() < 1e8:
        return not _DATE_WORDS.isdisjoint(words[-1:])
    is_recent = (
        len(values) >= 2 * _FEWEST_COUNTED and _RECENT_SECONDS[0] <= first <= last <= _RECENT_SECONDS[1]
    )
    return is_named or bool(
        is_recent and (last - first < _FEW_YEARS or (steps >= 0).all() or (steps <= 0).all())
    )


def spelling_warnings(features: dict[str, Numbers]) -> list[str]:
    """Warn of two currencies in a column, of 12% beside 0.12, and of letters that were read or dropped."""
    warnings = []
    for name, numbers in features.items():
        signs = sorted(numbers.signs - {""})
        if len(signs) > 1 or numbers.signs == {"", "%"}:
            found = all_quoted(signs) if len(signs) > 1 else "percentages and bare numbers"
            warnings.append(
                f"Column {quoted(name)} mixes {found}. The figures were read as they stand, with no "
                "conversion. If they are in different units, correct the file."
            )
        if numbers.flagged:
            warnings.append(
                f"Column {quoted(name)} has flags beside its figures, such as {quoted(numbers.flagged)}. "
                "The figures were read and the flags ignored. If they are units, correct the file."
            )
        if numbers.negative_word in numbers.sides:
            warnings.append(
                f"In column {quoted(name)}, amounts marked {numbers.negative_word} were read as negative."
            )
    return warnings[:_MOST_WARNINGS]


def gap_mark_warnings(features: dict[str, Numbers]) -> list[str]:
    """Warn of a value such as -999 that stands apart from the rest of its column."""
    found: dict[str, dict[str, int]] = {}
    for name, numbers in features.items():
        values = numbers.values
        for extreme in {np.fmin.reduce(values), np.fmax.reduce(values)}:
            mark = f"{extreme:.15g}" if abs(extreme) < _HUGE else repr(float(extreme))
            if count := _cells_marked(values, extreme, is_usual_mark=bool(_GAP_MARK.fullmatch(mark))):
                found.setdefault(mark, {})[name] = count
    return [
        f"{mark} stands in {counted(sum(counts.values()), 'cell')} of {all_quoted(list(counts))}, far from "
        "all other values. If it marks a gap, pass " + advice("{gap_marks}.", gap_marks=mark)
        for mark, counts in sorted(found.items())[:_MOST_WARNINGS]
    ]


def _cells_marked(values: Floats, extreme: float, is_usual_mark: bool) -> int:
    """How many cells hold a column's lowest or highest value, if that seems to mark a gap. Else 0."""
    # Most columns of whole numbers show other negative values at once.
    may_be_lone = (
        extreme < 0
        and float(extreme).is_integer()
        and not ((values[:1000] < 0) & (values[:1000] > extreme)).any()
    )
    if not (is_usual_mark or may_be_lone or _HUGE <= abs(extreme) < np.inf):
        return 0
    count, rest = int(np.count_nonzero(values == extreme)), values[np.isfinite(values) & (values != extreme)]
    if not len(rest) or (count == 1 and (len(rest) == 1 or not is_usual_mark)):
        return 0
    is_lone_negative = extreme < 0 <= rest.min()
    is_far = np.abs(rest - extreme).min() > np.ptp(rest)
    if is_usual_mark:
        return count * bool(is_far or (is_lone_negative and extreme <= -99))
    # Two values alone, such as -1 and 1, are classes.
    return count * bool(is_far and np.ptp(rest) and (is_lone_negative or abs(extreme) >= _HUGE))
