"""Why an input cannot be used."""

from collections.abc import Iterator
from contextlib import contextmanager

from qlof_core.base.advice import Message, advice
from qlof_core.base.errors import InputError
from qlof_core.base.wording import one_line

TOO_LARGE = advice(
    "With {sample=100000}, CSV, JSON Lines, Parquet, datasets and databases are read in parts. "
    "Split any other input into smaller files."
)


class Refusal(Exception):
    """Why an input cannot be used, worded to follow its name: "is empty. Export it again."."""


class NoRows(Refusal):
    """The refusal of an input that has no data rows, which is not always a fault."""

    def __init__(self, text: str = "") -> None:
        super().__init__(
            text or "has no data rows. Check that the export finished, and that its filter left some rows."
        )


class EmptyInputError(InputError):
    """An input has no data rows."""


@contextmanager
def refusals_of(name: str) -> Iterator[None]:
    """Turn a refusal, or a lack of memory, into an error that starts with the input's name."""
    try:
        yield
    except Refusal as refusal:
        kind = EmptyInputError if isinstance(refusal, NoRows) else InputError
        raise kind(Message(name, " ", refusal.args[0])) from refusal.__cause__
    except MemoryError as error:
        raise InputError(f"{name} does not fit in memory. " + TOO_LARGE) from error


def damaged(kind: str, error: BaseException) -> Refusal:
    """The refusal of a file that its library failed to read. `kind` is such as "a Parquet file"."""
    cause = one_line(error, 120).rstrip(".") or type(error).__name__
    return Refusal(f"is {kind} that is cut off or damaged ({cause}). Copy or export it again.")
