"""From a path or URL to its files, and where the store is."""

import os
from pathlib import Path

from qlof_core.base.errors import InputError
from qlof_core.model.files import Files
from qlof_core.store.files import LocalFiles


def default_store() -> str:
    cache = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return os.environ.get("QLOF_STORE") or str(Path(cache, "qlof"))


def store_location(given: str | None) -> str:
    """The store's URL or absolute path, which means the same in every process."""
    location = given or default_store()
    check_location(location)
    return location.rstrip("/") if is_url(location) else str(Path(location).expanduser().absolute())


def is_url(location: str) -> bool:
    return "://" in location


def open_files(location: str) -> Files:
    check_location(location)
    if is_url(location):
        from qlof_core.store.s3 import S3Files

        return S3Files(location)
    return LocalFiles(Path(location))


def check_location(location: str) -> None:
    """Refuse a path or URL that qlof cannot use. A URL is not repeated, since it may hold a secret."""
    if not location:
        raise InputError(
            "A path is empty. Check the variable that should hold it, or give . for this folder."
        )
    if location.encode(errors="ignore").decode() != location:
        name = "A URL" if is_url(location) else f"The name {location!a}"
        raise InputError(f"{name} is not valid UTF-8, so the run record cannot hold it. Rename it.")
    if not is_url(location):
        return
    scheme, _, rest = location.partition("://")
    if scheme != "s3":
        raise InputError(f"{scheme}:// URLs are not supported. Give a local path or an s3:// URL.")
    bucket = rest.partition("/")[0]
    if not bucket or "@" in bucket or ":" in bucket:
        raise InputError(
            "An S3 URL must look like s3://BUCKET/PATH. Put credentials in the environment or an AWS profile."
        )
