"""A flag for each field of the settings model."""

import argparse
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from qlof_core.backends.device_options import DeviceOptions
from qlof_core.errors import InputError
from qlof_core.settings import Settings, flag_of, make_settings
from qlof_core.tables.options import TableOptions

_GROUPS = {
    "scoring and flagging": ("k", "threshold", "top", "contamination", "duplicates"),
    "the table": tuple(TableOptions.model_fields),
    "what computes": (
        "backend",
        "stage_backend",
        "circuits",
        "oracles",
        "precision",
        "repeats",
        "shots",
        "seed",
        "check",
    ),
    "devices": tuple(DeviceOptions.model_fields),
}
_METAVARS = {
    "contamination": "SHARE",
    "threshold": "SCORE",
    "id": "COL",
    "label": "COL",
    "separator": "SIGN",
    "encoding": "NAME",
    "header": "LINE",
    "sheet": "NAME",
    "backend": "NAME",
    "precision": "BITS",
    "store": "DIR_OR_URL",
    "dask": "CLUSTER",
    "max_cost": "USD",
    "credentials_block": "NAME",
}


def add_setting_flags(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """Gives the last group, for a command's own flags on running."""
    grouped = {name for names in _GROUPS.values() for name in names}
    running = tuple(name for name in Settings.model_fields if name not in grouped)
    for title, names in (*_GROUPS.items(), ("running", running)):
        group = parser.add_argument_group(title)
        for name in names:
            details = _flag_details(name, Settings.model_fields[name])
            group.add_argument(flag_of(name), dest=name, default=argparse.SUPPRESS, **details)
    return group


def settings_of(options: argparse.Namespace) -> Settings:
    values = {name: value for name, value in vars(options).items() if name in Settings.model_fields}
    pairs = [pair.partition("=") for pair in values.get("stage_backend", ())]
    if not all(sign for _, sign, _ in pairs):
        raise InputError("--stage-backend takes STAGE=NAME, such as density=exact.")
    return make_settings(**values | {"stage_backend": {stage: name for stage, _, name in pairs}})


def _flag_details(name: str, field: FieldInfo) -> dict[str, Any]:
    text = (field.description or "").replace("%", "%%")
    kinds = [field.annotation, *get_args(field.annotation)]
    if get_origin(field.annotation) is dict:
        return {"action": "append", "metavar": "STAGE=NAME", "help": text}
    if get_origin(field.annotation) is tuple:
        return {"action": "extend", "type": _column_names, "metavar": "A,B", "help": text}
    if field.annotation is bool:
        return {"action": "store_true", "help": text}
    if field.default is not None:
        text += f" (default: {field.default})"
    if choices := [get_args(kind) for kind in kinds if get_origin(kind) is Literal]:
        return {"choices": choices[0], "help": text}
    return {"metavar": _METAVARS.get(name, "N" if int in kinds else None), "help": text}


def _column_names(text: str) -> list[str]:
    """Split at commas. A name that holds one goes in double quotes."""
    import csv

    return [name.strip() for name in next(csv.reader([text], skipinitialspace=True), []) if name.strip()]
