"""The settings that decide how a file becomes a feature matrix. Each field is also a flag."""

import codecs
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}
Mark = Literal["point", "comma"]


class TableOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    id: str | None = Field(None, description="column that names each row; never a feature")
    label: str | None = Field(None, description="column that marks known outliers, to measure the scan")
    columns: tuple[str, ...] = Field((), description="use only these columns")
    exclude: tuple[str, ...] = Field((), description="leave these columns out")
    scale: Literal["none", "minmax", "standard", "robust"] = Field(
        "none", description="how each column is scaled before distances are taken"
    )
    missing: Literal["error", "skip", "median"] = Field(
        "skip", description="what to do with a row that has a missing or unreadable number"
    )

    separator: str | None = Field(
        None, description="comma, semicolon, tab, pipe, space or one character (default: detected)"
    )
    decimal: Mark | None = Field(
        None, description="the decimal mark, for numbers such as 1,234 and 1.234 (default: detected)"
    )
    encoding: str | None = Field(None, description="text encoding, such as cp1250 (default: detected)")
    header: int | None = Field(
        None, ge=0, description="line that holds the column names, from 1; 0 for none (default: detected)"
    )
    sheet: str | None = Field(
        None, description="a workbook's sheet, by name or number from 1 (default: the first with a table)"
    )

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
