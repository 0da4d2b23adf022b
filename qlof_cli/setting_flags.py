"""A flag for each field of the settings model."""

import argparse
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from qlof_core.base.advice import flag_of
from qlof_core.base.errors import InputError
from qlof_core.settings import SCOPES, SECTIONS, Settings, make_settings


def add_setting_flags(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """Gives the last group, for a command's own flags on running."""
    for section in SECTIONS:
        group = parser.add_argument_group(section.model_config["title"])
        for name, field in section.model_fields.items():
            group.add_argument(
                flag_of(name), dest=name, default=argparse.SUPPRESS, **_flag_details(name, field)
            )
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
        return {
            "action": "extend",
            "type": _column_names,
            "metavar": SCOPES[name].metavar or "A,B",
            "help": text,
        }
    if field.annotation is bool:
        return {"action": "store_true", "help": text}
    if field.default is not None:
        text += f" (default: {field.default})"
    if choices := [get_args(kind) for kind in kinds if get_origin(kind) is Literal]:
        return {"choices": choices[0], "help": text}
    return {"metavar": SCOPES[name].metavar or ("N" if int in kinds else None), "help": text}


def _column_names(text: str) -> list[str]:
    """Split at commas. A name that holds one goes in double quotes."""
    import csv

    return [name.strip() for name in next(csv.reader([text], skipinitialspace=True), []) if name.strip()]
