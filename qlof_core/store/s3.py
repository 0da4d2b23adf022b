"""A folder of files in S3. Credentials, region and endpoint come from boto3's usual places."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

from qlof_core.base.errors import InputError, OutageError, QlofError, missing_extra
from qlof_core.model.files import FileInfo, Files

try:
    import boto3
    from botocore.config import Config
    from botocore.exceptions import BotoCoreError, ClientError, NoCredentialsError
except ImportError:
    raise missing_extra("s3", "An s3:// URL") from None

_NOT_FOUND = ("NoSuchKey", "404")
_TAKEN = ("PreconditionFailed", "ConditionalRequestConflict")


@lru_cache(maxsize=1)
def _client(aws_variables: frozenset[tuple[str, str]]) -> Any:
    """A client takes a quarter of a second to build, so one serves as long as its settings stay."""
    config = Config(retries={"mode": "standard"}, connect_timeout=10)
    return boto3.Session().client("s3", config=config)


class S3Files(Files):
    def __init__(self, url: str) -> None:
        self.location = url.rstrip("/")
        self.bucket, _, folder = self.location.removeprefix("s3://").partition("/")
        self.prefix = f"{folder}/" if folder else ""
        with self._faults("reach"):
            self.client = _client(
                frozenset(item for item in os.environ.items() if item[0].startswith("AWS_"))
            )

    def read(self, name: str) -> bytes | None:
        with self._faults("read", allowed=_NOT_FOUND):
            return self.client.get_object(**self._object(name))["Body"].read()
        return None

    def read_range(self, name: str, start: int, stop: int, tag: str) -> bytes | None:
        """The bytes from `start` up to `stop`, or None if the object no longer has this ETag."""
        with self._faults("read", allowed=(*_NOT_FOUND, "PreconditionFailed")):
            span = f"bytes={start}-{stop - 1}"
            return self.client.get_object(**self._object(name), Range=span, IfMatch=tag)["Body"].read()
        return None

    def write(self, name: str, content: bytes | memoryview) -> None:
        with self._faults("write to"):
            self.client.put_object(**self._object(name), Body=bytes(content))

    def create(self, name: str, content: bytes) -> bool:
        with self._faults("write to", allowed=_TAKEN):
            self.client.put_object(**self._object(name), Body=content, IfNoneMatch="*")
            return True
        return False

    def delete(self, name: str) -> None:
        with self._faults("delete from"):
            self.client.delete_object(**self._object(name))

    def list(self, folder: str = "") -> list[FileInfo]:
        prefix = self.prefix + (folder.rstrip("/") + "/" if folder else "")
        with self._faults("list"):
            pages = self.client.get_paginator("list_objects_v2").paginate(Bucket=self.bucket, Prefix=prefix)
            return [
                FileInfo(
                    entry["Key"].removeprefix(self.prefix), entry["Size"], entry["LastModified"].timestamp()
                )
                for page in pages
                for entry in page.get("Contents", [])
                if not entry["Key"].endswith("/")
            ]

    def head(self, name: str) -> dict[str, Any] | None:
        """The object's ETag, size and metadata, or None when there is no such object."""
        with self._faults("read", allowed=_NOT_FOUND):
            return self.client.head_object(**self._object(name))
        return None

    def download(self, name: str, path: Path) -> str | None:
        """Copy the object to a file. Gives the ETag of what was copied, or None when it is absent."""
        with self._faults("read", allowed=_NOT_FOUND), path.open("wb") as file:
            response = self.client.get_object(**self._object(name))
            file.writelines(response["Body"].iter_chunks(1 << 20))
            return response["ETag"]
        return None

    def upload(self, name: str, path: Path, content_type: str, metadata: dict[str, str]) -> None:
        with self._faults("write to"), path.open("rb") as file:
            self.client.put_object(
                **self._object(name), Body=file, ContentType=content_type, Metadata=metadata
            )

    def _object(self, name: str) -> dict[str, str]:
        return {"Bucket": self.bucket, "Key": self.prefix + name}

    @contextmanager
    def _faults(self, verb: str, allowed: tuple[str, ...] = ()) -> Iterator[None]:
        start = f"Cannot {verb} {self.location}:"
        try:
            yield
        except NoCredentialsError:
            raise InputError(
                f"{start} there are no AWS credentials. "
                "Set AWS_PROFILE, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
            ) from None
        except ClientError as error:
            code = error.response.get("Error", {}).get("Code")
            if code == "NoSuchBucket":
                raise InputError(f"{start} there is no bucket {self.bucket}. Check its name.") from None
            if error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0) >= 500:
                raise OutageError(f"{start} S3 answered {code}. Try again later.") from None
            if code not in allowed:
                raise QlofError(f"{start} S3 answered {code}. Check the credentials' rights there.") from None
        except BotoCoreError as error:
            raise OutageError(
                f"{start} {type(error).__name__}. Check the URL, the network and the AWS settings."
            ) from None
