"""What a monitor's run is asked to do."""

from dataclasses import dataclass, field

from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError
from qlof_core.monitor.delivery import check_target
from qlof_core.monitor.history import History
from qlof_core.monitor.window import Window
from qlof_core.settings import STAGES, Settings
from qlof_core.settings.backends import is_remote
from qlof_core.settings.monitor import MonitorSettings
from qlof_core.sources.databases.reading import database_name
from qlof_core.sources.databases.urls import is_database, redacted
from qlof_core.sources.listing import absolute


@dataclass(frozen=True)
class MonitorRequest:
    """`input` and `notify` may hold secrets, so neither is ever printed or stored."""

    input: str = field(repr=False)
    name: str
    settings: Settings
    monitor: MonitorSettings = field(default_factory=MonitorSettings)
    out: str | None = None
    notify: tuple[str, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "settings", self.settings.model_copy(update={"auto": True}))
        object.__setattr__(self, "notify", tuple(dict.fromkeys(url.strip() for url in self.notify)))

    @property
    def shown_input(self) -> str:
        return database_name(self.input, self.settings) if is_database(self.input) else redacted(self.input)

    @property
    def stores_stages(self) -> bool:
        """The window differs each night, so stored stages help only to resume or to share out the work."""
        settings = self.settings
        is_paid = any(is_remote(settings.backend_of(stage)) for stage in STAGES)
        return bool(is_paid or settings.dask or settings.shards)

    @property
    def fewest(self) -> int:
        """How many earlier rows of a group make a baseline."""
        return max(self.settings.k, self.settings.k_max or 0) + 1

    @property
    def window(self) -> Window:
        return Window.of(self.monitor.window, self.fewest)

    @property
    def folder(self) -> str:
        """Where the results go."""
        return absolute(self.out or f"{self.history().location}/results")

    @property
    def report(self) -> str:
        return f"{self.folder}/report.html"

    def history(self) -> History:
        return History(self.settings.store, self.name)

    def check(self) -> None:
        """Refuse settings that no input could make work."""
        self.history()
        if self.settings.metric == "precomputed":
            raise InputError(
                advice("A monitor cannot use {metric=precomputed}, since a matrix of distances ")
                + "has none to earlier rows. Give the rows' own columns."
            )
        if self.window.rows < self.fewest:
            raise InputError(
                advice("{window} keeps too few rows to compare with. ", window=self.monitor.window)
                + advice(f"Give at least {self.fewest:,}, a length of time such as 30d, or a smaller {{k}}.")
            )
        for number, url in enumerate(self.notify, start=1):
            check_target(url, number)
