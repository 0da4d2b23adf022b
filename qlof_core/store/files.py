"""A folder of files, on disk or in S3, where a file appears whole or not at all."""

import os
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from qlof_core.errors import InputError, QlofError

UNFINISHED = ".qlof-unfinished-"


@dataclass(frozen=True)
class FileInfo:
    name: str
    size: int
    modified: float


class Files(ABC):
    """Names are relative, with `/` between folders. A fault of the medium raises QlofError."""

    location: str

    @abstractmethod
    def read(self, name: str) -> bytes | None:
        """The file's content, or None when there is no such file."""

    @abstractmethod
    def write(self, name: str, content: bytes | memoryview) -> None:
        """Create or replace a file, atomically and durably."""

    @abstractmethod
    def create(self, name: str, content: bytes) -> bool:
        """Like `write`, unless the file exists. Of several racing callers, exactly one gets True."""

    @abstractmethod
    def delete(self, name: str) -> None:
        """Remove a file if it exists."""

    @abstractmethod
    def list(self, folder: str = "") -> list[FileInfo]:
        """Every file below a folder, in order of name."""


class LocalFiles(Files):
    def __init__(self, root: Path) -> None:
        self.root = root.expanduser().absolute()
        self.location = str(self.root)

    def read(self, name: str) -> bytes | None:
        with self._faults("read"), suppress(FileNotFoundError):
            return (self.root / name).read_bytes()
        return None

    def write(self, name: str, content: bytes | memoryview) -> None:
        with self._drafted(name, content) as draft:
            draft.replace(self.root / name)

    def create(self, name: str, content: bytes) -> bool:
        with self._drafted(name, content) as draft:
            try:
                os.link(draft, self.root / name)
            except FileExistsError:
                return False
            return True

    def delete(self, name: str) -> None:
        with self._faults("delete from"):
            (self.root / name).unlink(missing_ok=True)

    def list(self, folder: str = "") -> list[FileInfo]:
        found = []
        for parent, _, names in os.walk(self.root / folder):
            for path in (Path(parent, name) for name in names):
                with suppress(FileNotFoundError):
                    stat = path.stat()
                    found.append(
                        FileInfo(path.relative_to(self.root).as_posix(), stat.st_size, stat.st_mtime)
                    )
        return sorted(found, key=lambda info: info.name)

    @contextmanager
    def _drafted(self, name: str, content: bytes | memoryview) -> Iterator[Path]:
        draft = (self.root / name).with_name(UNFINISHED + uuid.uuid4().hex)
        with self._faults("write to"):
            draft.parent.mkdir(parents=True, exist_ok=True)
            try:
                with draft.open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
                yield draft
            finally:
                draft.unlink(missing_ok=True)

    @contextmanager
    def _faults(self, verb: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise disk_error(verb, self.location, error) from error


def disk_error(verb: str, location: str, error: OSError) -> QlofError:
    reason = (error.strerror or str(error)).lower()
    return QlofError(f"Cannot {verb} {location}: {reason}. Check its free space and permissions.")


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
