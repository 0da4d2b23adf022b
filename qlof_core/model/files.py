"""A folder of files, on any medium, where a file appears whole or not at all."""

from abc import ABC, abstractmethod
from dataclasses import dataclass


@dataclass(frozen=True)
class FileInfo:
    """A file's size in bytes, and when it last changed, in seconds since 1970."""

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
    def write(self, name: str, content: bytes | memoryview, durable: bool = True) -> None:
        """Create or replace a file atomically. Unless it is `durable`, a power cut may leave it damaged."""

    @abstractmethod
    def create(self, name: str, content: bytes) -> bool:
        """Like `write`, unless the file exists. Of several racing callers, exactly one gets True."""

    @abstractmethod
    def delete(self, name: str) -> None:
        """Remove a file if it exists."""

    @abstractmethod
    def list(self, folder: str = "") -> list[FileInfo]:
        """Every file below a folder, in order of name."""
