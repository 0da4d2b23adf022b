"""A folder of files on disk."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from qlof_core.base.errors import QlofError
from qlof_core.model.files import FileInfo, Files

UNFINISHED = ".qlof-unfinished-"


class LocalFiles(Files):
    def __init__(self, root: Path) -> None:
        self.root = root.expanduser().absolute()
        self.location = str(self.root)

    def read(self, name: str) -> bytes | None:
        with self._faults("read"), suppress(FileNotFoundError):
            return (self.root / name).read_bytes()
        return None

    def write(self, name: str, content: bytes | memoryview, durable: bool = True) -> None:
        with self._drafted(name, content, durable) as draft:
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
    def _drafted(self, name: str, content: bytes | memoryview, durable: bool = True) -> Iterator[Path]:
        draft = (self.root / name).with_name(UNFINISHED + uuid.uuid4().hex)
        with self._faults("write to"):
            draft.parent.mkdir(parents=True, exist_ok=True)
            try:
                with draft.open("wb") as file:
                    file.write(content)
                    if durable:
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
