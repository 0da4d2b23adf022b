"""A re-run on a device keeps its name until its scan ends, so the same command resumes it and pays once."""

import json
import uuid

from qlof_core.model.files import Files
from qlof_core.settings import Stage
from qlof_core.store.formats import FORMAT_VERSION, digest_of, json_object


class OpenRerun:
    def __init__(self, files: Files, work: str, stage: Stage) -> None:
        self._files, self._marker = files, f"reruns/{digest_of([work, stage])}"
        fresh = {"format_version": FORMAT_VERSION, "name": uuid.uuid4().hex}
        files.create(self._marker, json.dumps(fresh).encode())
        self.name: str = json_object(files.read(self._marker)).get("name", fresh["name"])

    def close(self) -> None:
        self._files.delete(self._marker)
