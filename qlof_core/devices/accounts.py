"""What a vendor's backends still need on this machine. No service is contacted."""

import os
from contextlib import suppress
from pathlib import Path

from qlof_core.devices.registry import is_installed
from qlof_core.store.formats import json_object


def needs_extra(extra: str) -> str:
    """The command that installs a vendor's extra; empty when it is installed."""
    return "" if is_installed(extra) else f"python run.py --extra {extra} install"


def needs_ibm_account() -> str:
    """Where IBM credentials go; empty when there are some."""
    saved = {}
    with suppress(OSError, RuntimeError):
        saved = json_object((Path.home() / ".qiskit" / "qiskit-ibm.json").read_bytes())
    return "" if saved or os.environ.get("QISKIT_IBM_TOKEN") else "QISKIT_IBM_TOKEN, or a saved account"


def needs_aws_account() -> str:
    """Where AWS credentials go; empty when there are some."""
    import botocore.session
    from botocore.exceptions import BotoCoreError

    with suppress(BotoCoreError):
        session = botocore.session.get_session()
        keys = ("aws_access_key_id", "role_arn", "sso_session", "sso_start_url", "credential_process")
        roles = ("AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI")
        if any(map(session.get_scoped_config().get, keys)) or any(
            map(os.environ.get, ("AWS_ACCESS_KEY_ID", *roles))
        ):
            return ""
    return "AWS keys or a profile, unless the machine has a role"
