"""Choose the settings about columns that the user left open, from the cells and never from the label."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from qlof_core.base.advice import Message, advice
from qlof_core.base.arrays import Floats, Ints
from qlof_core.base.buffers import number_array
from qlof_core.base.wording import all_quoted
from qlof_core.features import doubts
from qlof_core.features.categories import Categories, read_categories
from qlof_core.features.columns import categories_if_any, examine_column, times_if_any
from qlof_core.features.dates import DAY, Times, weekday_of
from qlof_core.features.gaps import RowNames, complementary_columns, without_gap_marks
from qlof_core.features.groups import read_groups
from qlof_core.features.parsing import Parsed, Parser
from qlof_core.features.roles import Roles, find_roles
from qlof_core.features.suspects import names_a_code, names_a_label, verdict_on, words_of
from qlof_core.features.table import Drawn, Form
from qlof_core.features.totals import find_totals
from qlof_core.settings import Settings
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.refusal import Refusal, refusals_of

_MOST_ROWS = 200_000
_RUN_ROWS = 1000
# A category helps if a typical row shares its value with this many rows, or with a twentieth of a short
# table. Otherwise a row's neighbors all have other values, and every distance just grows.
_COMPANY = 10
# Whatever their values, columns with such a last word in their name hold prose or personal details.
_PROSE_WORDS = {"note", "notes", "comment", "comments", "remark", "remarks", "memo", "surname", "email"}
# These do if they have more than a few values: the names of five products are categories.
_NAME_WORDS = {"name", "firstname", "lastname", "description", "text", "message", "address", "phone", "url"}
_FEW_NAMES = 20
# Times have a rhythm if the quietest hours or days have under this part of an even share of the rows.
_QUIET = 0.25
_FEWEST_FOR_RHYTHM = 30
_REGULAR_SHARE = 0.8
_SHORTEST_EMBEDDING = 2
# Under these metrics the columns have fixed meanings.
_RIGID_METRICS = ("haversine", "precomputed")


@dataclass(frozen=True)
class Decision:
    """A setting that qlof chose. The reason names the setting that changes the choice."""

    setting: str
    value: Any
    reason: Message


@dataclass
class _Survey:
    """What each column could be."""

    numbers: dict[str, Parsed] = field(default_factory=dict)
    lists: list[str] = field(default_factory=list)
    categories: list[str] = field(default_factory=list)
    dates: list[str] = field(default_factory=list)
    # Columns of numbers to leave out, by what they look like.
    excluded: defaultdict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    # Columns that count only if there is nothing better.
    weak_categories: list[str] = field(default_factory=list)
    weak_dates: list[str] = field(default_factory=list)


def choose_for_table(
    contents: Contents,
    settings: Settings,
    given: Collection[str],
    *,
    name: str,
    keep_out: Sequence[str] = (),
    drawn: Drawn | None = None,
) -> list[Decision]:
    """Choose `categories`, `dates`, `missing` and, for embeddings, `columns`, unless they are `given`.

    Columns that measure nothing are added to `exclude`, unless the user has named them as features.
    `drawn` says that the contents are a sample of a long table.
    """
    with refusals_of(name):
        roles = find_roles(contents.cells.column_names, settings, is_baseline=True, keep_out=keep_out)
        if settings.metric in _RIGID_METRICS:
            return []
        sample = without_gap_marks(_sample(contents), settings.gap_marks)
        parser = Parser(sample, settings.model_copy(update={"missing": "zero"}), drawn=drawn)
        survey = _survey(parser, roles, given)
        groups = read_groups(sample.cells, roles.group_by)[1] if roles.group_by else None
    numbers = {column: parsed.numbers for column, parsed in survey.numbers.items() if parsed.numbers}
    wanted, _ = find_totals(numbers, RowNames(sample.cells, None))
    paired = complementary_columns(survey.numbers, wanted)
    missing = _rule_for_gaps(survey, paired, groups)
    for column, parsed in list(survey.numbers.items()):
        # A rule that the user gave for filling gaps is meant for the emptiest columns too.
        is_filled = settings.missing != "skip" if "missing" in given else column in paired
        if not is_filled and column not in roles.required and doubts.is_sparse(parsed.values, groups):
            survey.excluded["mostly empty"].append(column)
            del survey.numbers[column]
    if not (survey.numbers or survey.lists or survey.categories or survey.dates or roles.required):
        _use_weak_columns(survey)
    decisions = [*_on_features(survey, roles), missing]
    return [each for each in decisions if each.setting not in given] + _on_exclusions(survey, settings)


def _sample(contents: Contents) -> Contents:
    """Runs of rows from all over a long table. Runs keep what row numbers and regular times look like."""
    count = contents.cells.num_rows
    if count <= _MOST_ROWS:
        return contents
    starts = np.linspace(0, count - _RUN_ROWS, _MOST_ROWS // _RUN_ROWS, dtype=np.int64)
    rows = (starts[:, None] + np.arange(_RUN_ROWS)).ravel()
    stored = {name: values[rows] for name, values in contents.stored_numbers.items()}
    return replace(contents, cells=contents.cells.take(number_array(rows)), stored_numbers=stored)


def _survey(parser: Parser, roles: Roles, given: Collection[str]) -> _Survey:
    survey, cells = _Survey(), parser.contents.cells
    for name in cells.column_names:
        setting = roles.required[name][1] if name in roles.required else None
        is_named = setting == "columns"
        is_taken = name in (roles.id, roles.label) or name in roles.kept_out
        if is_taken or (not is_named and (setting or roles.why_no_others)):
            continue
        parsed, why = examine_column(parser, name)
        if parsed and is_named:
            survey.numbers[name] = parsed
        elif times := times_if_any(parser, name, parsed, why):
            if roles.finds_dates:
                survey.dates += [name] * (not times.doubt)
            else:
                _place_times(
                    survey, name, times, is_named, may_count="dates" not in given, is_number=bool(parsed)
                )
        elif parsed and why in (None, doubts.CONSTANT):
            _place_numbers(survey, parser, name, parsed, may_be_category="categories" not in given)
        elif why == doubts.NUMBER_LISTS:
            survey.lists += [name] * (is_named or _is_embedding(parser, name))
        elif ("categories" not in given or roles.finds_categories) and (
            found := categories_if_any(parser, name, why)
        ):
            _place_text(survey, name, found, is_named)
    return survey


def _place_times(
    survey: _Survey, name: str, times: Times, is_named: bool, may_count: bool, is_number: bool
) -> None:
    is_usable = may_count and not times.doubt and not doubts.is_sparse(times.seconds)
    if is_named or (is_usable and _has_rhythm(times)):
        survey.dates.append(name)
        return
    survey.weak_dates += [name] * is_usable
    if is_number:
        survey.excluded["seemingly a running time stamp"].append(name)


def _place_numbers(survey: _Survey, parser: Parser, name: str, parsed: Parsed, may_be_category: bool) -> None:
    verdict = verdict_on(name, parsed.values, parser.drawn)
    is_code = verdict.kind == "id" if verdict else names_a_code(name, parsed.values)
    if is_code and may_be_category and _has_company(read_categories(parser.contents.cells[name], name)):
        survey.categories.append(name)
    elif verdict and verdict.is_sure:
        survey.excluded[f"seemingly {verdict.likeness}"].append(name)
    elif np.fmin.reduce(parsed.values) < np.fmax.reduce(parsed.values) or np.isnan(parsed.values).any():
        survey.numbers[name] = parsed


def _place_text(survey: _Survey, name: str, found: Categories, is_named: bool) -> None:
    last_word, values = "".join(words_of(name)[-1:]), len(found.counts())
    if is_named:
        survey.categories.append(name)
    elif found.repeat() and not (names_a_label(name) and values == 2):
        is_prose = last_word in _PROSE_WORDS or (last_word in _NAME_WORDS and values > _FEW_NAMES)
        (survey.categories if _has_company(found) and not is_prose else survey.weak_categories).append(name)


def _has_company(found: Categories) -> bool:
    """Whether most rows have a value that enough other rows share."""
    counts, rows = found.counts(), len(found.codes)
    return bool(2 * counts[counts >= max(2, min(_COMPANY, rows / 20))].sum() >= rows)


def _has_rhythm(times: Times) -> bool:
    """Whether rows keep to certain hours or weekdays. A logger's regular stamps only count the rows."""
    seconds = times.seconds[np.isfinite(times.seconds)]
    distinct, counts = np.unique(seconds, return_counts=True)
    if len(seconds) < _FEWEST_FOR_RHYTHM or len(distinct) < 3:
        return False
    if _is_regular(np.round(np.diff(distinct))) and _is_regular(counts) and distinct[1] - distinct[0] >= 1:
        return False
    # In a span too short to repeat, the hours or days without rows have simply not come yet.
    days = np.ptp(seconds) / DAY if times.has_days else np.inf
    by_hour = times.kind != "date" and days >= 2 and _has_lull(seconds % DAY // 3600, 24, 6)
    return bool(by_hour or (times.has_days and days >= 14 and _has_lull(weekday_of(seconds), 7, 2)))


def _is_regular(values: np.ndarray) -> bool:
    return bool(np.unique(values, return_counts=True)[1].max() >= _REGULAR_SHARE * len(values))


def _has_lull(places: Floats, count: int, length: int) -> bool:
    """Whether some `length` neighboring places of a circle of `count` have hardly any rows."""
    rows = np.bincount(places.astype(np.int64), minlength=count)
    quietest = min(np.roll(rows, -start)[:length].sum() for start in range(count))
    return bool(quietest < _QUIET * len(places) * length / count)


def _is_embedding(parser: Parser, name: str) -> bool:
    """Lists of uneven length, or of whole numbers such as ids, are none."""
    try:
        parsed = parser.parse(name, Form("list"))
    except Refusal:
        return False
    if parsed is None or parsed.form.width < _SHORTEST_EMBEDDING or doubts.is_sparse(parsed.values[:, 0]):
        return False
    known = parsed.values[:_RUN_ROWS]
    return bool((known[np.isfinite(known)] % 1).any())


def _use_weak_columns(survey: _Survey) -> None:
    survey.categories, survey.dates = survey.weak_categories, survey.weak_dates
    for names in survey.excluded.values():
        names[:] = [
            name for name in names if name not in survey.dates and (survey.categories or survey.dates)
        ]


def _rule_for_gaps(survey: _Survey, paired: list[str], groups: Ints | None) -> Decision:
    """Zero would make an anomaly of every other gap, so it needs the paired columns to hold them all."""
    others = (parsed.values for name, parsed in survey.numbers.items() if name not in paired)
    if paired and not any(
        np.isnan(values).any() and not doubts.is_sparse(values, groups) for values in others
    ):
        cause = f"A blank counts as 0, since a row has a number in just one of {all_quoted(paired)}. "
        return Decision("missing", "zero", cause + advice("{missing} changes that."))
    return Decision(
        "missing", "nearest", advice("A gap is filled from the nearest rows. {missing} changes that.")
    )


def _on_features(survey: _Survey, roles: Roles) -> list[Decision]:
    decisions = []
    for setting, names, role in (
        ("categories", survey.categories, "as categories, since the values repeat"),
        ("dates", survey.dates, "by weekday and time of day, since rows keep to certain times"),
    ):
        if names:
            fix = advice(f"{{{setting}}} or {{exclude}} changes that.")
            decisions.append(Decision(setting, tuple(names), f"Counts {all_quoted(names, 8)} {role}. " + fix))
    if survey.lists and not roles.why_no_others:
        # Once `columns` is set, "auto" finds categories and dates only among them.
        others = survey.categories * roles.finds_categories + survey.dates * roles.finds_dates
        cause = f"Counts the lists of numbers in {all_quoted(survey.lists)}. "
        decisions.append(
            Decision(
                "columns",
                (*survey.numbers, *survey.lists, *others),
                cause + advice("{columns} changes that."),
            )
        )
    return decisions


def _on_exclusions(survey: _Survey, settings: Settings) -> list[Decision]:
    found = {why: names for why, names in survey.excluded.items() if names}
    if not found:
        return []
    causes = ", ".join(f"{all_quoted(names)} ({why})" for why, names in found.items())
    names = (*settings.exclude, *(name for names in found.values() for name in names))
    return [
        Decision(
            "exclude", names, f"Leaves out {causes}. " + advice("To use a column, name it in {columns}.")
        )
    ]
