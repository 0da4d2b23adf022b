"""The settings that decide how an input's bytes become cells."""

import codecs
from typing import Any, Literal

from pydantic import ConfigDict, field_validator

from qlof_core.settings.option import Options, option

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}
Mark = Literal["point", "comma"]


class FileOptions(Options):
    model_config = ConfigDict(title="the file")

    separator: str | None = option(
        None,
        "comma, semicolon, tab, pipe, space or one character (default: detected)",
        "features",
        metavar="SIGN",
    )
    decimal: Mark | None = option(
        None, "the decimal mark, for numbers such as 1,234 and 1.234 (default: detected)", "features"
    )
    encoding: str | None = option(
        None, "text encoding, such as cp1250 (default: detected)", "features", metavar="NAME"
    )
    header: int | None = option(
        None,
        "line that holds the column names, from 1; 0 for none (default: detected)",
        "features",
        metavar="LINE",
        ge=0,
    )
    sheet: str | None = option(
        None,
        "a workbook's sheet, by name or number from 1 (default: the first with a table)",
        "features",
        metavar="NAME",
    )
    one_table: bool = option(
        False, "read the files of a folder, glob or partitioned dataset as one table", "features"
    )
    table: str | None = option(
        None,
        "the table or view of a database, or the matrix of a .mat or .npz file",
        "features",
        metavar="NAME",
    )
    query: str | None = option(None, "SQL that selects a database's rows", "features", metavar="SQL")

    @field_validator("separator")
    @classmethod
    def _one_character(cls, separator: str | None) -> str | None:
        if separator is None:
            return None
        character = "\t" if separator == "\\t" else SEPARATORS.get(separator.lower(), separator)
        if len(character) != 1 or not character.isascii() or character.isalnum() or character in '"\r\n\0':
            raise ValueError(f"give {', '.join(SEPARATORS)} or one ASCII sign")
        return next((name for name, known in SEPARATORS.items() if known == character), character)

    @field_validator("decimal", mode="before")
    @classmethod
    def _mark_by_name(cls, mark: Any) -> Any:
        return "point" if mark == "." else "comma" if mark == "," else mark

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        if encoding is None:
            return None
        try:
            "a".encode(encoding)
        except (LookupError, ValueError):
            raise ValueError("give a text encoding, such as utf-8, utf-16, cp1252 or shift_jis") from None
        return codecs.lookup(encoding).name

    @field_validator("sheet", mode="before")
    @classmethod
    def _sheet_as_text(cls, sheet: Any) -> Any:
        return str(sheet) if isinstance(sheet, int) else sheet
