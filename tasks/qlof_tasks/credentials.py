"""A vendor's credentials from a Prefect Secret block. No task: they must never be a parameter or a result."""

from prefect.blocks.system import Secret

from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError
from qlof_core.store.formats import json_object


def load_credentials(block: str | None) -> dict[str, str] | None:
    """The block's fields. A block that holds plain text gives it as `token`."""
    if block is None:
        return None
    try:
        value = Secret.load(block, _sync=True).get()  # type: ignore[call-arg, union-attr]
    except ValueError:
        # The name stays out of the message, in case a token was given in its place.
        raise InputError(
            advice("This Prefect server has no Secret block of the name in {credentials_block}. ")
            + "Create it, or check the name."
        ) from None
    if not isinstance(value, dict):
        value = json_object(str(value).encode()) or {"token": value}
    return {str(name): str(secret) for name, secret in value.items()}
