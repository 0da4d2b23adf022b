"""Which columns are features, and why each other one is not."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from qlof_core.base.advice import Mention, Message, advice
from qlof_core.base.arrays import Ints
from qlof_core.base.buffers import is_text, text_array
from qlof_core.base.wording import all_quoted, listed, quoted
from qlof_core.features import doubts
from qlof_core.features.categories import Categories, read_categories
from qlof_core.features.dates import Times, read_times
from qlof_core.features.lists import holds_number_lists
from qlof_core.features.numbers import is_missing, is_number_type, is_surely_text, probe
from qlof_core.features.parsing import BLANK, LISTS, TEXT, TIMES, TRUTH, Parsed, Parser, kind_of
from qlof_core.features.roles import Roles
from qlof_core.features.suspects import verdict_on
from qlof_core.features.table import TIME_KINDS, Form
from qlof_core.settings.files import Mark
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.refusal import Refusal
from qlof_core.sources.spellings import is_number

# Text is taken for dates, unasked, if this share of its filled cells can be read as such.
_READABLE_DATES = 0.8
# Numbers beside words, such as 1, 2 and "3 or more", are categories if at most so many values recur.
_MOST_MIXED_LEVELS = 12


@dataclass
class Choice:
    features: dict[str, Parsed] = field(default_factory=dict)
    # Why each other column is no feature, and the values of those among them that were parsed.
    left_out: dict[str, str] = field(default_factory=dict)
    doubted: dict[str, Parsed] = field(default_factory=dict)

    def listed_reasons(self) -> dict[str, str]:
        return {name: doubts.LISTED_AS.get(why, why) for name, why in self.left_out.items()}

    def constants(self) -> dict[str, float]:
        """The value of each column of numbers that was left out for having only one."""
        names = [name for name, why in self.left_out.items() if why == doubts.CONSTANT]
        parsed = {name: self.doubted[name] for name in names if name in self.doubted}
        return {name: float(np.nanmax(each.values)) for name, each in parsed.items() if each.numbers}

    def warnings(self) -> list[str]:
        return [
            f"Left out {all_quoted(names)}: " + advice(cause_and_fix) + "."
            for reason, cause_and_fix in doubts.WARNINGS.items()
            if (names := [name for name, why in self.left_out.items() if why == reason])
        ]


def choose_columns(
    parser: Parser, roles: Roles, group_of_row: Ints | None, keep_constants: bool, is_alone: bool
) -> Choice:
    """Parse the columns that are features, and give a reason for leaving out each other one.

    A table `is_alone` if it is neither a baseline nor new rows, so that no second category can turn up.
    """
    drops_constant_categories = is_alone and not keep_constants
    choice, names = Choice(), parser.contents.cells.column_names
    for name in names:
        if name in (roles.id, roles.label):
            continue
        if name in roles.required:
            parsed, why = _required(parser, name, roles), None
        elif why := roles.kept_out.get(name) or roles.why_no_others:
            parsed = None
        else:
            parsed, why = _unnamed(parser, name, roles)
            if why == doubts.CONSTANT and keep_constants:
                why = None
            if parsed and not why and parser.options.missing == "skip":
                why = doubts.SPARSE if doubts.is_sparse(parsed.values, group_of_row) else None
        if (
            parsed
            and parsed.levels
            and drops_constant_categories
            and np.nanmin(parsed.values) == np.nanmax(parsed.values)
        ):
            why = doubts.CONSTANT
        if parsed:
            (choice.doubted if why else choice.features)[name] = parsed
        if why:
            choice.left_out[name] = why

    # A table with no other feature is scored on the columns that were left out for a weak reason.
    for reason in (doubts.SPARSE, doubts.CODES, doubts.CONSTANT):
        if not choice.features:
            choice.features = {
                name: each for name, each in choice.doubted.items() if choice.left_out[name] == reason
            }
    choice.left_out = {name: why for name, why in choice.left_out.items() if name not in choice.features}
    if not choice.features:
        raise _no_features(parser.contents, choice.listed_reasons())
    if roles.why_no_others:
        choice.features = {name: choice.features[name] for name in roles.required if name in choice.features}
    return choice


def examine_column(parser: Parser, name: str) -> tuple[Parsed | None, str | None]:
    """What a plain scan makes of a column: its numbers if it has any, and the reason if it is no feature."""
    contents = parser.contents
    column, parsed = contents.cells[name], None
    if name == contents.label:
        return None, doubts.CLASSES
    if name in contents.nominal:
        return None, doubts.NOMINAL
    if is_number_type(column.type) or (is_text(column) and not is_surely_text(column)):
        parsed = parser.numbers(name, words_count=False)
    if parsed and parsed.numbers:
        count = np.count_nonzero(~np.isnan(parsed.values))
        if count and count >= parsed.numbers.unreadable:
            return parsed, doubts.doubt_of(
                contents, name, parsed.numbers, parser.options.missing, bool(parser.drawn)
            )
        if not parsed.numbers.unreadable:
            return None, BLANK
    kind = doubts.DURATIONS if pa.types.is_duration(column.type) else kind_of(column)
    if kind == TIMES and doubts.holds_elapsed_times(column):
        return None, doubts.ELAPSED
    if kind == TEXT and name not in contents.row_names and doubts.holds_figures(column):
        return None, doubts.MIXED
    return None, doubts.NUMBER_LISTS if kind == LISTS and holds_number_lists(column) else kind


def times_if_any(parser: Parser, name: str, parsed: Parsed | None, why: str | None) -> Times | None:
    """The times of a column that plainly holds some. `parsed` and `why` are from `examine_column`."""
    column, order = parser.contents.cells[name], parser.options.date_order
    if parsed and not why:
        verdict = verdict_on(name, parsed.values)
        if verdict is None or verdict.kind != "time":
            return None
    elif why in (TEXT, doubts.MIXED):
        if not (cells := probe(column)):
            return None
        glance = read_times(pa.chunked_array([text_array(cells)]), name, order)
        if np.isfinite(glance.seconds).mean() < _READABLE_DATES or parsed:
            return None
    elif why != TIMES:
        return None
    times = read_times(column, name, order)
    filled = len(column) - (is_missing(column).sum() if is_text(column) else column.null_count)
    return times if np.isfinite(times.seconds).sum() >= max(_READABLE_DATES * filled, 1) else None


def categories_if_any(parser: Parser, name: str, why: str | None) -> Categories | None:
    """The values of a column that a plain scan leaves out for a reason that fits categories."""
    if why not in (TEXT, TRUTH, doubts.CODES, doubts.NOMINAL, doubts.MIXED):
        return None
    found = read_categories(parser.contents.cells[name], name)
    if why != doubts.MIXED:
        return found
    counts, some = found.counts(), found.levels[:: len(found.levels) // 200 + 1]
    are_few = len(counts) <= _MOST_MIXED_LEVELS and 2 * np.count_nonzero(counts == 1) <= len(counts)
    return found if are_few or 2 * sum(map(is_number, some)) < len(some) else None


def proven_marks(parser: Parser, choice: Choice, roles: Roles) -> set[Mark]:
    """The decimal marks that any numeric column proves, be it a feature or not."""
    contents, marks = parser.contents, set[Mark]()
    for name in contents.cells.column_names:
        parsed = choice.features.get(name) or (examine_column(parser, name)[0] if name != roles.id else None)
        if parsed and parsed.numbers and not doubts.has_much_text(parsed.numbers):
            marks.update(parsed.numbers.proofs)
            if contents.separator and pa.types.is_floating(contents.cells[name].type):
                marks.add("point")
    return marks


def _unnamed(parser: Parser, name: str, roles: Roles) -> tuple[Parsed | None, str | None]:
    """As `examine_column`, but dates and categories are features if the settings ask to find them."""
    parsed, why = examine_column(parser, name)
    if roles.finds_dates and (times := times_if_any(parser, name, parsed, why)):
        return (None, doubts.OPEN_DATES) if times.doubt else (parser.times(times), None)
    if roles.finds_categories and (found := categories_if_any(parser, name, why)) and found.repeat():
        return parser.categories(found), None
    return parsed, why


def _required(parser: Parser, name: str, roles: Roles) -> Parsed:
    form, setting = roles.required[name]
    column = parser.contents.cells[name]
    if setting == "columns" and (roles.finds_categories or roles.finds_dates):
        found, why = _unnamed(parser, name, roles)
        if found and not found.numbers:
            return found
        if why == doubts.OPEN_DATES:
            form = Form("stamp")
        elif why in (TEXT, TRUTH) and roles.finds_categories:
            form = Form("category")
    parsed = parser.parse(name, form, is_baselines=setting is None)
    if parsed and (parser.first_row is not None or not np.isnan(parsed.values).all()):
        return parsed
    is_blank = is_missing(column).all() if is_text(column) else kind_of(column) == BLANK
    is_blank |= bool(parsed and parsed.numbers and not parsed.numbers.unreadable)
    # A baseline can fill a column that is merely empty, and some of its groups may never have had it.
    if (
        parsed
        and is_blank
        and setting is None
        and (parser.options.missing not in ("skip", "error") or roles.group_by)
    ):
        return parsed
    kind = BLANK if is_blank else kind_of(column)
    wanted = (
        "dates or times" if form.kind in TIME_KINDS else "values" if form.kind == "category" else "numbers"
    )
    cause = f"has no {wanted} in column {quoted(name)} ({kind}), which "
    if setting is None:
        fix = "is a feature of the baseline. Fill it in, or leave it out of both with {exclude}."
        raise Refusal(cause + advice(fix))
    other = {TEXT: ", or name it in {categories}", TIMES: ", or name it in {dates}"}.get(kind, "")
    named = Message(Mention(setting))
    raise Refusal(
        cause + named + " names. Leave it out of " + named + advice(other if form == Form() else "") + "."
    )


def _no_features(contents: Contents, left_out: dict[str, str]) -> Refusal:
    found = listed((f"{quoted(name)} ({why})" for name, why in left_out.items()), len(left_out), 8)
    reasons = set(left_out.values())
    fix = "Give a table with a column of numbers."
    if not left_out or "excluded" in reasons:
        fix = "Leave a column of numbers out of {id}, {label} and {exclude}."
    elif doubts.MIXED in reasons:
        fix = "To use the numbers among the text, name the column in {columns}."
    elif LISTS in reasons:
        fix = "To use a column of lists of numbers, name it in {columns}."
    elif reasons & {TEXT, TRUTH, TIMES}:
        fix = "Give a table with a column of numbers, or name columns in {categories} or {dates}."
    if contents.separator and reasons == {TEXT} and contents.cells.num_columns == 1:
        fix = "If its lines hold several columns, pass {separator}. If not, name the column in {categories}."
    return Refusal(f"has no numeric column to score{': it has ' if found else ''}{found}. " + advice(fix))
