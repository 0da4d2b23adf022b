"""Backend names, checked without importing any backend."""

from difflib import get_close_matches

from qlof_core.errors import InputError

LOCAL_BACKENDS = ("exact", "emulator", "aer", "braket-local")
VENDORS = ("ibm", "braket")


def check_backend_name(name: str) -> None:
    vendor, _, device = name.partition(":")
    if name in LOCAL_BACKENDS or (vendor in VENDORS and device):
        return
    close = get_close_matches(name.lower(), LOCAL_BACKENDS, n=1)
    hint = f" Did you mean '{close[0]}'?" if close else ""
    raise InputError(
        f"There is no backend '{name}'.{hint} Use {', '.join(LOCAL_BACKENDS)}, ibm:NAME or braket:ARN"
    )


def is_remote(name: str) -> bool:
    """Whether the backend is a vendor's service, where work may cost money."""
    return name not in LOCAL_BACKENDS and not name.startswith("ibm:fake_")
