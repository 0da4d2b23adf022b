"""The columns that the settings, or a baseline, name."""

from collections import Counter
from dataclasses import dataclass

from qlof_core.base.advice import Mention, Message, advice
from qlof_core.base.wording import all_quoted, quoted
from qlof_core.features.table import Table
from qlof_core.settings.reading import TableOptions
from qlof_core.sources.names import Names
from qlof_core.sources.refusal import Refusal


@dataclass(frozen=True)
class Roles:
    """Names as the file spells them."""

    id: str | None
    label: str | None
    excluded: frozenset[str]
    # The features in their order, if they are not for the file's content to decide.
    required: dict[str, None] | None
    why_required: str = advice("which {columns} names. Leave it out of {columns}.")
    why_not_required: str = advice("not in {columns}")


def find_roles(columns: list[str], options: TableOptions, baseline: Table | None, is_baseline: bool) -> Roles:
    """Find the named columns however they were typed, and refuse a column that is given two roles."""
    names = Names(columns)
    in_baseline = Names(baseline.cells.column_names if baseline else ())

    def find(typed: str | None, setting: str) -> str | None:
        # Of a baseline and its new rows, one may lack a column that is no feature.
        if typed is None or (names.find(typed) is None and (is_baseline or in_baseline.find(typed))):
            return None
        return _require(names, typed, setting)

    id_column, label = find(options.id, "id"), find(options.label, "label")
    excluded = frozenset(filter(None, (find(typed, "exclude") for typed in options.exclude)))
    if baseline:
        required = dict.fromkeys(_baseline_features(names, baseline))
        why = advice(
            "which is a feature of the baseline. Fill it in, or leave it out of both with {exclude}."
        )
        roles = Roles(id_column, label, excluded, required, why, "no feature of the baseline")
    else:
        chosen = {_require(names, typed, "columns") for typed in options.columns}
        # In the file's order, so that the order of the names changes no score and no cache key.
        roles = Roles(id_column, label, excluded, {name: None for name in columns if name in chosen} or None)
    for name in roles.required or ():
        for setting, named in (("id", {id_column}), ("label", {label}), ("exclude", excluded)):
            if name in named:
                other = Message(Mention(setting))
                raise Refusal(
                    f"cannot have column {quoted(name)} both as a feature and in "
                    + other
                    + advice(". Take it out of {columns} or ")
                    + other
                    + "."
                )
    return roles


def _require(names: Names, typed: str, setting: str) -> str:
    if (name := names.find(typed)) is None:
        raise Refusal(
            Message(f"has no column {quoted(typed)}, which ", Mention(setting), " names. ", names.hint(typed))
        )
    return name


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
