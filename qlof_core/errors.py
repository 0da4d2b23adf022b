"""Errors that users see as one sentence with the cause and the fix."""


class QlofError(Exception):
    """A run failed (exit status 1)."""


class InputError(QlofError, ValueError):
    """The input or the settings were refused (exit status 2)."""


def missing_extra(extra: str, purpose: str) -> InputError:
    return InputError(
        f"{purpose} needs the '{extra}' extra, which is not installed. "
        f"In qlof's folder, run: python run.py --extra {extra} install"
    )
