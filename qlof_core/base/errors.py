"""Errors that users see as one sentence with the cause and the fix."""

from qlof_core.base.advice import Mention, Message


class QlofError(Exception):
    """A run failed (exit status 1)."""

    @property
    def message(self) -> Message:
        """The sentence, which a front end can word in its own terms with `advice.worded`."""
        return Message(self.args[0] if self.args and isinstance(self.args[0], str) else str(self))

    @property
    def settings(self) -> tuple[str, ...]:
        """The names of the settings that the sentence mentions."""
        return tuple(part.setting for part in self.message.parts if isinstance(part, Mention))


class InputError(QlofError, ValueError):
    """The input or the settings were refused (exit status 2)."""


class CancelledRunError(QlofError):
    """The run was cancelled from outside, and has stopped."""


class OutageError(QlofError):
    """A service did not answer, or was busy. The same request may work a little later."""


def missing_extra(extra: str, purpose: str) -> InputError:
    return InputError(
        purpose + f" needs the '{extra}' extra, which is not installed. "
        f"In qlof's folder, run: python run.py --extra {extra} install"
    )
