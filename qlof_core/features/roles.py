"""The columns that the settings, or a baseline, name."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from qlof_core.base.advice import Mention, Message, advice
from qlof_core.base.wording import all_quoted, quoted
from qlof_core.features.table import Form, Table
from qlof_core.settings.reading import AUTO, TableOptions
from qlof_core.sources.names import Names
from qlof_core.sources.refusal import Refusal

# The settings that make a column a feature. A later one says more exactly what kind it is.
_FORMS = {"columns": Form(), "categories": Form("category"), "dates": Form("stamp")}


@dataclass(frozen=True)
class Roles:
    """Names as the file spells them."""

    id: str | None
    label: str | None
    group_by: tuple[str, ...]
    # The other columns that may not be features, and why.
    kept_out: dict[str, str]
    # The columns that must be features: their form, and the setting that names them (None for a baseline).
    required: dict[str, tuple[Form, str | None]]
    # Why no other column is a feature, or None if that is for their content to decide.
    why_no_others: str | None
    # Whether columns that nothing names may count as categories, and as dates.
    finds_categories: bool = False
    finds_dates: bool = False


def find_roles(
    columns: list[str],
    options: TableOptions,
    baseline: Table | None = None,
    is_baseline: bool = False,
    keep_out: Sequence[str] = (),
) -> Roles:
    """Find the named columns however they were typed, and refuse a column that is given two roles."""
    names = Names(columns)
    in_baseline = Names(baseline.cells.column_names if baseline else ())

    def find(setting: str, *typed: str | None, is_needed: bool = False) -> list[str]:
        # Of a baseline and its new rows, one may lack a column that is no feature.
        return [
            names.require(each, Message(Mention(setting)))
            for each in typed
            if each is not None
            and (is_needed or names.find(each) or not (is_baseline or in_baseline.find(each)))
        ]

    others = {
        "id": find("id", options.id),
        "label": find("label", options.label),
        "exclude": find("exclude", *options.exclude),
        "group_by": find("group_by", *options.group_by, is_needed=True),
    }
    required: dict[str, tuple[Form, str | None]] = {}
    finds = dict.fromkeys(("categories", "dates"), False)
    why_no_others: str | None = advice("not in {columns}") if options.columns else None
    if baseline:
        features = _baseline_features(names, baseline)
        required = {name: (form, None) for name, form in zip(features, baseline.forms, strict=True)}
        why_no_others = "no feature of the baseline"
    else:
        for setting, form in _FORMS.items():
            typed = list(getattr(options, setting))
            if setting in finds and AUTO in typed and AUTO not in columns:
                finds[setting], typed = True, [each for each in typed if each != AUTO]
            for name in find(setting, *typed, is_needed=True):
                if name in required and required[name][1] not in ("columns", setting):
                    raise _two_roles(name, "categories", setting)
                required[name] = (form, setting)
        # In the file's order, so that the order of the names changes no score and no cache key.
        required = {name: required[name] for name in columns if name in required}
    for setting, named in others.items():
        for name in named:
            if name in required:
                raise _two_roles(name, required[name][1] or "columns", setting)

    kept_out = dict.fromkeys(filter(None, map(names.find, keep_out)), "has another role")
    kept_out = {name: why for name, why in kept_out.items() if name not in required}
    kept_out |= dict.fromkeys(others["exclude"], "excluded") | dict.fromkeys(
        others["group_by"], "forms the groups"
    )
    id_column, label = (next(iter(others[setting]), None) for setting in ("id", "label"))
    group_by = tuple(dict.fromkeys(others["group_by"]))
    return Roles(id_column, label, group_by, kept_out, required, why_no_others, *finds.values())


def _two_roles(name: str, as_feature: str, other: str) -> Refusal:
    first, second = Mention(as_feature), Mention(other)
    cause = f"cannot have column {quoted(name)} both as a feature of "
    return Refusal(Message(cause, first, " and in ", second, ". Take it out of one of them."))


def _baseline_features(names: Names, baseline: Table) -> list[str]:
    found = {feature: names.find(feature) for feature in baseline.features}
    uses = Counter(found.values())
    if len(uses) < len(found):
        # One column cannot stand for two whose names differ only in letter case.
        found = {
            feature: name if name == feature or uses[name] == 1 else None for feature, name in found.items()
        }
    if absent := [feature for feature, name in found.items() if name is None]:
        raise Refusal(
            f"has no column {all_quoted(absent)}, which the baseline {baseline.name} has as a feature. "
            f"{names.hint(absent[0])} "
            + advice("Add what is missing, or leave it out of both with {exclude}.")
        )
    return list(filter(None, found.values()))
