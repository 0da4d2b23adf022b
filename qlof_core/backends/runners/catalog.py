"""Which backends are installed and have credentials. No service is contacted."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from qlof_core.backends.runners.registry import is_installed
from qlof_core.store.formats import json_object


def list_backends() -> list[dict[str, Any]]:
    ibm, braket = _needs_extra("ibm"), _needs_extra("braket")
    backends = (
        ("exact", "classical LOF", ""),
        ("emulator", "the quantum algorithm, drawn from its outcome laws", ""),
        ("aer", "circuits on Qiskit's simulator", ""),
        ("braket-local", "circuits on Braket's simulator", braket),
        ("ibm:fake_NAME", "circuits on a simulated IBM device, with noise", ibm),
        ("ibm:NAME", "circuits on an IBM device (paid)", ibm or _needs_ibm_account()),
        ("braket:ARN", "circuits on a Braket device (paid)", braket or _needs_aws_account()),
    )
    return [
        {"backend": name, "usable": not needs, "computes": what, "needs": needs}
        for name, what, needs in backends
    ]


def _needs_extra(extra: str) -> str:
    return "" if is_installed(extra) else f"python run.py --extra {extra} install"


def _needs_ibm_account() -> str:
    saved = {}
    with suppress(OSError, RuntimeError):
        saved = json_object((Path.home() / ".qiskit" / "qiskit-ibm.json").read_bytes())
    return "" if saved or os.environ.get("QISKIT_IBM_TOKEN") else "QISKIT_IBM_TOKEN, or a saved account"


def _needs_aws_account() -> str:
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
