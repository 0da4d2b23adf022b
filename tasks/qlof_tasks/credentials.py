"""Secrets from Prefect's Secret blocks. No task: they must never be a parameter or a result."""

from typing import Any

from prefect.blocks.system import Secret

from qlof_core.base.advice import Message, advice
from qlof_core.base.errors import InputError
from qlof_core.store.formats import json_object


def load_credentials(block: str | None) -> dict[str, str] | None:
    """A vendor's credentials: the block's fields. A block that holds plain text gives it as `token`."""
    if block is None:
        return None
    fields = _fields(block, advice("{credentials_block}"), "token")
    return {str(name): str(secret) for name, secret in fields.items()}


def load_monitor_secrets(block: str | None) -> tuple[tuple[str, ...], str | None]:
    """The URLs to notify, and the database's password. A block of plain text holds the URLs."""
    fields = _fields(block, Message("secrets_block"), "notify") if block else {}
    urls = fields.get("notify") or ()
    return tuple(urls.split() if isinstance(urls, str) else urls), fields.get("password")


def _fields(block: str, named_in: Message, plain_field: str) -> dict[str, Any]:
    try:
        value = Secret.load(block, _sync=True).get()  # type: ignore[call-arg, union-attr]
    except ValueError:
        # The name stays out of the message, in case a token was given in its place.
        raise InputError(
            "This Prefect server has no Secret block of the name in "
            + named_in
            + ". Create it, or check the name."
        ) from None
    return value if isinstance(value, dict) else json_object(str(value).encode()) or {plain_field: value}
