"""Why a file cannot be used."""

from qlof_core.base.wording import one_line


class Refusal(Exception):
    """Why a file cannot be used, worded to follow the file's name: "is empty. Export it again."."""


def damaged(kind: str, error: BaseException) -> Refusal:
    cause = one_line(error, 120).rstrip(".") or type(error).__name__
    return Refusal(f"is {kind} that is cut off or damaged ({cause}). Copy or export it again.")
