"""Where the store is."""

import os
from pathlib import Path

from qlof_core.store.files import check_location, is_url


def default_store() -> str:
    cache = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return os.environ.get("QLOF_STORE") or str(Path(cache, "qlof"))


def store_location(given: str | None) -> str:
    """The store's URL or absolute path, which means the same in every process."""
    location = given or default_store()
    check_location(location)
    return location.rstrip("/") if is_url(location) else str(Path(location).expanduser().absolute())
