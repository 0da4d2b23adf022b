"""Byte ranges of a file on disk or in S3, which must stay the same while it is read."""

import hashlib
import io
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pyarrow as pa

from qlof_core.base.errors import InputError
from qlof_core.sources.inputs import bucket_and_key, unreadable
from qlof_core.store.formats import digest_of
from qlof_core.store.location import is_url

_BLOCK_BYTES = 1 << 24

# From the first byte up to the one after the last.
Span = tuple[int, int]


@dataclass(frozen=True)
class StoredFile:
    """A file as it was when it was listed. Any process that can reach its location can read it."""

    location: str
    size: int
    # The ETag in S3, and else the time of the last change.
    stamp: str

    @classmethod
    def at(cls, location: str) -> Self | None:
        """None unless there is a regular file or an object."""
        if is_url(location):
            bucket, key = bucket_and_key(location)
            about = bucket.head(key)
            return cls(location, about["ContentLength"], about["ETag"]) if about else None
        path = Path(location).expanduser().absolute()
        if not os.access(path, os.R_OK) or not path.is_file():
            return None
        return cls(str(path), path.stat().st_size, str(path.stat().st_mtime_ns))

    def read(self, start: int, stop: int) -> bytes:
        if (stop := min(stop, self.size)) <= start:
            return b""
        if is_url(self.location):
            bucket, key = bucket_and_key(self.location)
            if (content := bucket.read_range(key, start, stop, self.stamp)) is None:
                raise self._changed()
            return content
        self.check()
        try:
            with Path(self.location).open("rb") as file:
                file.seek(start)
                return file.read(stop - start)
        except OSError as error:
            raise unreadable(self.location, error) from error

    def blocks(self, start: int, stop: int) -> Iterator[bytes]:
        return (self.read(at, min(at + _BLOCK_BYTES, stop)) for at in range(start, stop, _BLOCK_BYTES))

    def open(self) -> Any:
        """A file object for Arrow, which fetches only what is read."""
        return _RangedReader(self) if is_url(self.location) else pa.OSFile(os.fsencode(self.location))

    def check(self) -> None:
        """Refuse a file that has changed since it was listed."""
        if self.at(self.location) != self:
            raise self._changed()

    def digest(self, spans: Sequence[Span]) -> str:
        """Changes with the bytes of these spans. In S3 the ETag stands for them, so nothing is fetched."""
        if is_url(self.location):
            return digest_of([self.stamp, spans])
        digest = hashlib.sha256()
        for span in spans:
            for block in self.blocks(*span):
                digest.update(block)
        return digest.hexdigest()

    def _changed(self) -> InputError:
        return InputError(f"{self.location} changed while it was read. Scan it again once it is complete.")


class _RangedReader(io.RawIOBase):
    def __init__(self, file: StoredFile) -> None:
        self._file, self._place = file, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._place = offset + (0, self._place, self._file.size)[whence]
        return self._place

    def read(self, size: int = -1) -> bytes:
        content = self._file.read(self._place, self._file.size if size < 0 else self._place + size)
        self._place += len(content)
        return content
