"""The one settings model behind the command line, flow parameters, cache keys and run.json."""

from typing import Any

from pydantic import ConfigDict, ValidationError

from qlof_core.base.advice import Mention, Message, advice, flag_of
from qlof_core.base.errors import InputError
from qlof_core.settings.backends import BackendOptions
from qlof_core.settings.devices import DeviceOptions
from qlof_core.settings.distances import DistanceOptions
from qlof_core.settings.files import FileOptions
from qlof_core.settings.option import STAGES, BackendKind, Scope, Stage
from qlof_core.settings.reading import ColumnOptions, TableOptions
from qlof_core.settings.running import RunningOptions
from qlof_core.settings.scoring import Duplicates, ScoringOptions

__all__ = ["SCOPES", "SECTIONS", "STAGES", "Duplicates", "Settings", "Stage", "flags_of", "make_settings"]

# In the order of the help and the manual.
SECTIONS = (
    ScoringOptions,
    ColumnOptions,
    DistanceOptions,
    FileOptions,
    BackendOptions,
    DeviceOptions,
    RunningOptions,
)
_HOW_TO_GET: dict[BackendKind, Message] = {
    "exact": advice("{backend=exact}"),
    "emulator": advice("the emulator"),
    "shallow": advice("shallow circuits, such as those of {backend=aer}"),
    "coherent": advice("{backend=aer} {circuits=coherent}"),
}
# Stores already hold keys in which these have spellings of their own: see `stage_settings`.
_SPELLED_BY_HAND = ("k", "duplicates", "backend", "stage_backend")
_COMMON = (
    "auto",
    "id",
    "label",
    "backend",
    "k",
    "threshold",
    "top",
    "scale",
    "group_by",
    "columns",
    "exclude",
)


def _common_first(schema: dict[str, Any]) -> None:
    """Prefect's form shows the fields by their `position`."""
    fields = schema["properties"]
    names = dict.fromkeys([*_COMMON, *fields])
    schema["properties"] = {name: fields[name] | {"position": place} for place, name in enumerate(names)}


# pydantic lists the last base's fields first.
class Settings(RunningOptions, DeviceOptions, BackendOptions, DistanceOptions, TableOptions, ScoringOptions):
    """How to scan. Every field has a default."""

    model_config = ConfigDict(title="Settings", json_schema_extra=_common_first)

    def stage_settings(self, stage: Stage) -> dict[str, Any]:
        """This stage's settings for its cache key. A default is left out, so a new setting moves no key."""
        keyed: dict[str, Any] = {"k": self.k, "backend": self.backend_of(stage)}
        if stage == "density":
            # `distinct` reaches the key through the weights in the features.
            keyed["infinite_piles"] = self.duplicates == "infinite"
        return keyed | self.model_dump(mode="json", include=_KEYED[stage], exclude_defaults=True)

    def result_settings(self) -> dict[str, Any]:
        """The settings that differ from their defaults and can change a result."""
        return self.model_dump(mode="json", include=self.result_fields(), exclude_defaults=True)

    @staticmethod
    def result_fields() -> set[str]:
        return {name for name, scope in SCOPES.items() if scope.affects}

    def idle_warnings(self) -> list[str]:
        """A warning for each setting that was given, although no backend of the scan reads it."""
        kinds = {self.kind_of(self.backend_of(stage)) for stage in STAGES}
        warnings: list[str] = []
        for name in self.model_dump(exclude_defaults=True):
            if (readers := SCOPES[name].read_by) and kinds.isdisjoint(readers):
                ways = [part for kind in readers for part in (" or ", _HOW_TO_GET[kind])][1:]
                warnings.append(Message(Mention(name), " has no effect on this scan. It needs ", *ways, "."))
        return warnings


SCOPES: dict[str, Scope] = {
    name: next(note for note in field.metadata if isinstance(note, Scope))
    for name, field in Settings.model_fields.items()
}
_KEYED = {
    stage: {name for name, scope in SCOPES.items() if stage in scope.affects and not scope.read_by}
    - set(_SPELLED_BY_HAND)
    for stage in STAGES
}


def flags_of(settings: Settings) -> list[str]:
    """The command-line words that give these settings."""
    words = []
    # Under `auto`, a default that was given is not the same as one that was left open.
    given = settings.model_fields_set if settings.auto else set()
    for field, value in settings.model_dump().items():
        if value in (None, (), {}) or value is False:
            continue
        if value == Settings.model_fields[field].default and field not in given:
            continue
        flag = flag_of(field)
        if isinstance(value, dict):
            words += [word for stage, name in value.items() for word in (flag, f"{stage}={name}")]
        elif isinstance(value, bool):
            words.append(flag)
        else:
            text = ",".join(map(str, value)) if isinstance(value, tuple) else str(value)
            words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return words


def make_settings(**values: Any) -> Settings:
    """Validate settings, and turn a refusal into one sentence that names the setting."""
    try:
        return Settings(**values)
    except ValidationError as error:
        problem = error.errors()[0]
        cause = problem.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            raise cause from None
        reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should").rstrip(".")
        where = Message(Mention(str(problem["loc"][0])), f" cannot be {problem['input']!r}: ")
        raise InputError(where + f"{reason}.") from None
