"""Choose the settings about columns that the user left open, from the cells and never from the label."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qlof_core.base.advice import Message, advice
from qlof_core.base.arrays import Floats, Ints
from qlof_core.base.buffers import is_text, number_array
from qlof_core.base.wording import all_quoted, quoted
from qlof_core.features import doubts
from qlof_core.features.categories import Categories, read_categories
from qlof_core.features.columns import categories_if_any, examine_column, times_if_any
from qlof_core.features.dates import DAY, Times, weekday_of
from qlof_core.features.gaps import RowNames, complementary_columns, without_gap_marks
from qlof_core.features.groups import read_groups
from qlof_core.features.numbers import is_missing
from qlof_core.features.parsing import Parsed, Parser
from qlof_core.features.roles import Roles, find_roles
from qlof_core.features.suspects import names_a_code, names_a_label, names_an_id, verdict_on, words_of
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
    # Those of the categories that have one value so far.
    constants: list[str] = field(default_factory=list)
    # Columns of numbers to leave out, and what each looks like.
    excluded: dict[str, str] = field(default_factory=dict)
    # Columns that count only if there is nothing better: numbers among much text, and the rest.
    mixed: list[str] = field(default_factory=list)
    weak_categories: list[str] = field(default_factory=list)
    weak_dates: list[str] = field(default_factory=list)

    @property
    def features(self) -> list[str]:
        varied = [name for name in self.categories if name not in self.constants]
        return [*self.numbers, *self.lists, *self.mixed, *varied, *self.dates]


def choose_for_table(
    contents: Contents,
    settings: Settings,
    given: Collection[str],
    *,
    name: str,
    keep_out: Sequence[str] = (),
    drawn: Drawn | None = None,
) -> list[Decision]:
    """Choose `id`, `categories`, `dates`, `missing` and, where needed, `columns`, unless they are `given`.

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
    # A rule that the user gave for filling gaps is meant for the emptiest columns too.
    filled = [*survey.numbers] * (settings.missing != "skip") if "missing" in given else paired
    _exclude_sparse(survey, [*filled, *roles.required], groups)
    if survey.numbers or survey.lists or roles.required:
        survey.mixed = []
    if not (survey.features or roles.required):
        _use_weak_columns(survey)
    has_features = bool(survey.features or roles.required or survey.categories)
    if len(survey.features) == 1 and not roles.required:
        cause = "A row with a gap is skipped, since no other column can fill it. "
        missing = Decision("missing", "skip", cause + advice("{missing} changes that."))
    decisions = [*_on_features(survey, roles), missing]
    if "id" not in given and has_features and not contents.row_names:
        decisions += _on_id(sample.cells, survey, roles)
    return [each for each in decisions if each.setting not in given] + _on_exclusions(
        survey, settings, has_features
    )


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
        elif parsed and why == doubts.MIXED:
            survey.mixed.append(name)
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
        survey.excluded[name] = "seemingly a running time stamp"


def _place_numbers(survey: _Survey, parser: Parser, name: str, parsed: Parsed, may_be_category: bool) -> None:
    verdict = verdict_on(name, parsed.values, parser.drawn)
    is_code = verdict.kind == "id" if verdict else names_a_code(name, parsed.values)
    if is_code and may_be_category and _has_company(read_categories(parser.contents.cells[name], name)):
        survey.categories.append(name)
    elif verdict and verdict.is_sure:
        survey.excluded[name] = f"seemingly {verdict.likeness}"
    elif not np.isfinite(parsed.values).any():
        survey.excluded[name] = "no finite number"
    elif np.fmin.reduce(parsed.values) < np.fmax.reduce(parsed.values) or np.isnan(parsed.values).any():
        survey.numbers[name] = parsed


def _place_text(survey: _Survey, name: str, found: Categories, is_named: bool) -> None:
    last_word, values = "".join(words_of(name)[-1:]), len(found.counts())
    if is_named:
        survey.categories.append(name)
    elif found.repeat() and not (names_a_label(name) and values == 2):
        is_prose = last_word in _PROSE_WORDS or (last_word in _NAME_WORDS and values > _FEW_NAMES)
        (survey.categories if _has_company(found) and not is_prose else survey.weak_categories).append(name)
        survey.constants += [name] * (len(found.levels) == 1)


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


def _exclude_sparse(survey: _Survey, wanted: list[str], groups: Ints | None) -> None:
    """Mostly empty columns are kept if the table has no other numbers."""
    sparse = [
        name
        for name, parsed in survey.numbers.items()
        if name not in wanted and doubts.is_sparse(parsed.values, groups)
    ]
    for name in sparse * bool(survey.lists or len(sparse) < len(survey.numbers)):
        survey.excluded[name] = "mostly empty"
        del survey.numbers[name]


def _use_weak_columns(survey: _Survey) -> None:
    survey.categories += survey.weak_categories
    survey.dates = survey.weak_dates
    survey.excluded = {name: why for name, why in survey.excluded.items() if name not in survey.dates}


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
    if survey.categories:
        varied = [name for name in survey.categories if name not in survey.constants]
        constant = [name for name in survey.categories if name in survey.constants]
        kind = "a category" if len(varied) == 1 else "categories"
        cause = f"Counts {all_quoted(varied, 8)} as {kind}, since the values repeat. " * bool(varied)
        cause += f"Would count a second value in {all_quoted(constant, 8)}. " * bool(constant)
        fix = advice("{categories} or {exclude} changes that.")
        decisions.append(Decision("categories", tuple(survey.categories), cause + fix))
    if survey.dates:
        cause = f"Counts {all_quoted(survey.dates, 8)} by weekday and time of day, "
        cause += "since rows keep to certain times. "
        decisions.append(
            Decision("dates", tuple(survey.dates), cause + advice("{dates} or {exclude} changes that."))
        )
    if (named := survey.lists or survey.mixed) and not roles.why_no_others:
        # Once `columns` is set, "auto" finds categories and dates only among them.
        others = survey.categories * roles.finds_categories + survey.dates * roles.finds_dates
        what = "the lists of numbers" if survey.lists else "the numbers among the text"
        cause = f"Counts {what} in {all_quoted(named)}. " + advice("{columns} changes that.")
        decisions.append(Decision("columns", (*survey.numbers, *named, *others), cause))
    return decisions


def _on_id(cells: pa.Table, survey: _Survey, roles: Roles) -> list[Decision]:
    """The first column that is named like an id, has no other use, and differs in every row."""
    taken = {*survey.features, *survey.categories, *roles.required, *roles.kept_out, roles.label}
    for name, column in zip(cells.column_names, cells.columns, strict=True):
        if name in taken or not names_an_id(name) or "phone" in words_of(name):
            continue
        is_whole = not is_missing(column).any() if is_text(column) else pa.types.is_integer(column.type)
        if is_whole and pc.count_distinct(column).as_py() == len(column):
            survey.excluded.pop(name, None)
            cause = f"Names each row by {quoted(name)}, which differs in every row. "
            return [Decision("id", name, cause + advice("{id} changes that."))]
    return []


def _on_exclusions(survey: _Survey, settings: Settings, has_features: bool) -> list[Decision]:
    if not survey.excluded:
        return []
    by_cause = defaultdict(list)
    for name, why in survey.excluded.items():
        by_cause[why].append(name)
    causes = ", ".join(f"{all_quoted(names)} ({why})" for why, names in by_cause.items())
    if not has_features:
        cause = f"Finds nothing better to score than {causes}. "
        return [
            Decision("exclude", settings.exclude, cause + advice("To use text, name it in {categories}."))
        ]
    fix = advice("To use a column, name it in {columns}.")
    return [Decision("exclude", (*settings.exclude, *survey.excluded), f"Leaves out {causes}. " + fix)]
