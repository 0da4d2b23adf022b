"""Settings that were given, although no backend of the scan reads them."""

from qlof_core.settings import STAGES, Settings, flag_of

# For each setting, the kinds of backend that read it, and how to get one.
_READERS = {
    "circuits": ({"shallow", "coherent"}, "a circuit backend, such as --backend aer"),
    "oracles": ({"coherent"}, "--backend aer --circuits coherent"),
    "precision": ({"emulator", "coherent"}, "the emulator or --circuits coherent"),
    "repeats": ({"emulator", "coherent"}, "the emulator or --circuits coherent"),
    "shots": ({"shallow"}, "shallow circuits, such as those of --backend aer"),
}


def idle_setting_warnings(settings: Settings) -> list[str]:
    names = {settings.backend_of(stage) for stage in STAGES}
    kinds = {name if name in ("exact", "emulator") else settings.circuits for name in names}
    given = settings.model_dump(exclude_defaults=True)
    return [
        f"{flag_of(field)} has no effect on this scan. It needs {needed}."
        for field, (readers, needed) in _READERS.items()
        if field in given and not readers & kinds
    ]
