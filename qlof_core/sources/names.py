"""Column names: made unique, and found however they are typed."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

from qlof_core.base.wording import all_quoted, listed, quoted
from qlof_core.sources.refusal import Refusal
from qlof_core.sources.spellings import SPACES


def tidy_name(name: str) -> str:
    """The name in one Unicode form, with single spaces."""
    # JSON and the command line can both hold lone surrogates, which UTF-8 cannot.
    name = name.encode(errors="replace").decode()
    return " ".join(unicodedata.normalize("NFC", name).strip(SPACES).split())


def folded(name: str) -> str:
    """The same for names that differ in letter case, spaces or underscores, or by the # of a NumPy header."""
    return unicodedata.normalize("NFKC", tidy_name(name.replace("_", " "))).casefold().removeprefix("# ")


def unique_names(given: Sequence[str]) -> tuple[list[str], list[str]]:
    """The names, and a warning if any was repeated."""
    tidied = [tidy_name(name) for name in given]
    taken, uses = set(tidied), defaultdict[str, int](int)
    names, renamed = [], []
    for place, own in enumerate(tidied, start=1):
        name = stem = own or f"column_{place}"
        if not own or uses[own]:
            while name in taken:
                uses[stem] = max(uses[stem], 1) + 1
                name = f"{stem}_{uses[stem]}"
            taken.add(name)
            renamed += [f"{quoted(own)} is {quoted(name)}"] if own else []
        else:
            uses[own] = 1
        names.append(name)
    warning = f"Column names repeat, so a later {listed(renamed, len(renamed))}."
    return names, [warning] if renamed else []


class Names:
    """A table's column names, looked up in any letter case and spacing."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names = list(names)
        self._by_fold = defaultdict(list)
        for name in self._names:
            self._by_fold[folded(name)].append(name)

    def find(self, typed: str) -> str | None:
        """The column's name as the table spells it, or None."""
        alike = self._by_fold.get(folded(typed), [])
        if tidy_name(typed) in alike:
            return tidy_name(typed)
        if len(alike) > 1:
            raise Refusal(f"has several columns like {quoted(typed)}: {all_quoted(alike)}. Name one exactly.")
        return alike[0] if alike else None

    def require(self, typed: str, named_by: str) -> str:
        """Like `find`, but refuses an unknown name. `named_by` is the setting or file that asks for it."""
        if (name := self.find(typed)) is None:
            raise Refusal(f"has no column {quoted(typed)}, which " + named_by + f" names. {self.hint(typed)}")
        return name

    def hint(self, typed: str) -> str:
        """Sentences that offer the closest name and list the columns."""
        close = get_close_matches(folded(typed), self._by_fold, n=1)
        guess = f"Did you mean {quoted(self._by_fold[close[0]][0])}? " if close else ""
        return f"{guess}Its columns are {all_quoted(self._names, 12)}."
