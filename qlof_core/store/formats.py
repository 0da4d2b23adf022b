"""The version of what qlof writes: stores and result folders."""

import hashlib
import json
from pathlib import Path
from typing import Any

from qlof_core.base.advice import Mention, Message
from qlof_core.base.errors import InputError

FORMAT_VERSION = 1


class DamagedError(Exception):
    """A stored file is missing, cut short or altered. The message says which."""


def refuse_newer(version: Any, what: str, setting: str = "store") -> None:
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{what} has format {version}, and this qlof reads up to format {FORMAT_VERSION}. "
            + Message("Upgrade qlof, or give another ", Mention(setting), ".")
        )


def json_object(content: bytes | None) -> dict[str, Any]:
    """The JSON object in a file; empty when the file is absent or holds none."""
    try:
        value = json.loads(content or b"")
    except ValueError:
        return {}
    return value if isinstance(value, dict) else {}


def digest_of(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def to_json(value: Any) -> str:
    return json.dumps(value, indent=2, allow_nan=False) + "\n"
