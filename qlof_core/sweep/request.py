"""What a sweep varies and over which values. The command's help reads this, so it imports nothing heavy."""

from dataclasses import dataclass
from typing import Any, Literal

from qlof_core.base.advice import Mention, Message, advice
from qlof_core.base.errors import InputError
from qlof_core.settings import SCOPES, STAGES, Settings, make_settings

Varied = Literal["rows", "columns", "precision", "shots"]
Pattern = Literal["clusters", "uniform", "integers"]

# By the kind of backend with the least reach.
_USUAL_SHAPES = {"coherent": (8, 2), "shallow": (48, 4)}
_USUAL_SHAPE = (2000, 8)
_HALVINGS = 4
# These belong to a single scan and its results, or work through Prefect.
_NOT_FOR_A_SWEEP = ("sample", "out_table", "fail_on_anomaly", "dask", "credentials_block")


@dataclass(frozen=True)
class SweepRequest:
    """Without an `input`, tables of the `pattern` are generated. What is not varied comes from `shape`."""

    over: Varied
    settings: Settings
    input: Any = None
    values: tuple[int, ...] = ()
    pattern: Pattern | None = None
    shape: tuple[int, int] | None = None

    @property
    def varies_a_setting(self) -> bool:
        return self.over in ("precision", "shots")

    def check(self, chosen: Settings) -> None:
        """Refuse a sweep that could show nothing. `chosen` are the settings with the choices of `auto`."""
        for name in _NOT_FOR_A_SWEEP:
            if getattr(self.settings, name):
                raise InputError(Message(Mention(name), " does not work in a sweep. Leave it out."))
        if self.input is not None and (self.pattern or self.shape):
            raise InputError(
                advice("{generate} and {shape} describe a generated table. Leave out the input.")
            )
        if not self.varies_a_setting:
            return
        varied = Mention(self.over)
        if getattr(self.settings, self.over) is not None:
            raise InputError(
                Message(varied, " is what this sweep varies. ", advice("Give {values} instead."))
            )
        if _kinds(chosen).isdisjoint(SCOPES[self.over].read_by):
            fix = advice("Give {backend=aer}." if self.over == "shots" else "Give {backend=emulator}.")
            raise InputError(Message(varied, f" has no effect on the {chosen.backend} backend here. ", fix))
        for value in self.values:
            make_settings(**{self.over: value})

    def generated_shape(self) -> tuple[int, int]:
        """The given shape, or one that the backend takes in a minute or so."""
        usual = (shape for kind, shape in _USUAL_SHAPES.items() if kind in _kinds(self.settings))
        return self.shape or next(usual, _USUAL_SHAPE)

    def values_for(self, rows: int, columns: int, k: int) -> list[int]:
        """The given values, rising; or else the usual ones for a table of this size."""
        if self.values:
            return sorted(set(self.values))
        if self.over == "shots":
            return [16, 64, 256, 1024]
        if self.over == "precision":
            return [3, 4, 5] if "coherent" in _kinds(self.settings) else [6, 8, 10, 12, 14, 16]
        size, least = (rows, k + 1) if self.over == "rows" else (columns, 1)
        return sorted({size, *(size >> step for step in range(_HALVINGS + 1) if size >> step >= least)})


def _kinds(settings: Settings) -> set[str]:
    return {settings.kind_of(settings.backend_of(stage)) for stage in STAGES}
