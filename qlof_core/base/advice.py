"""Messages that name settings, so that each front end can spell them in its own way.

    advice("Give {backend=exact}, or {k} or less.", k=4)

reads "Give --backend exact, or -k 4 or less." as a string, and "Give backend='exact', or k=4 or less." when
a Python caller words it with `as_keyword`. Join it to other text with `+`: an f-string keeps only the flags.
Users' text goes in by `+` too, and never into the template, where its braces would name a setting.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

_PLACEHOLDER = re.compile(r"\{(\w+)(?:=([^{}]+))?\}")


@dataclass(frozen=True)
class Mention:
    """A setting by its name in the settings model, and the value to give it, if the message suggests one."""

    setting: str
    value: Any = None


Spelling = Callable[[Mention], str]


def flag_of(setting: str) -> str:
    return "-k" if setting == "k" else "--" + setting.replace("_", "-")


def as_flag(mention: Mention) -> str:
    flag = flag_of(mention.setting)
    return flag if mention.value is None or mention.value is True else f"{flag} {mention.value}"


def as_keyword(mention: Mention) -> str:
    return mention.setting if mention.value is None else f"{mention.setting}={mention.value!r}"


class Message(str):
    """Text that remembers which settings it names. As a string it spells them as flags."""

    parts: tuple[str | Mention, ...]

    def __new__(cls, *parts: str | Mention) -> Self:
        flat = tuple(piece for part in parts for piece in getattr(part, "parts", (part,)))
        message = super().__new__(cls, _spelled(flat, as_flag))
        message.parts = flat
        return message

    def __add__(self, other: str) -> "Message":
        return Message(self, other)

    def __radd__(self, other: str) -> "Message":
        return Message(other, self)


def advice(template: str, **values: Any) -> Message:
    """`{name}` names a setting, with its value in `values` if it has one. `{name=value}` gives its own."""
    pieces = _PLACEHOLDER.split(template)
    parts: list[str | Mention] = [pieces[0]]
    for setting, written, text in zip(pieces[1::3], pieces[2::3], pieces[3::3], strict=True):
        value = int(written) if written and written.isdigit() else written or values.get(setting)
        parts += [Mention(setting, value), text]
    return Message(*parts)


def worded(text: str, spelling: Spelling) -> str:
    """The text, with the settings that it names in another spelling."""
    return _spelled(Message(text).parts, spelling)


def _spelled(parts: tuple[str | Mention, ...], spelling: Spelling) -> str:
    return "".join([spelling(part) if isinstance(part, Mention) else part for part in parts])
