"""A folder of files in S3. Credentials, region and endpoint come from boto3's usual places."""

import os
import random
import time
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
_CONFLICT_ATTEMPTS = 8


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
        with self.faults("reach"):
            self.client = _client(
                frozenset(item for item in os.environ.items() if item[0].startswith("AWS_"))
            )

    def read(self, name: str) -> bytes | None:
        with self.faults("read", allowed=_NOT_FOUND):
            return self.client.get_object(**self.key_of(name))["Body"].read()
        return None

    def read_range(self, name: str, start: int, stop: int, tag: str) -> bytes | None:
        """The bytes from `start` up to `stop`, or None if the object no longer has this ETag."""
        with self.faults("read", allowed=(*_NOT_FOUND, "PreconditionFailed")):
            span = f"bytes={start}-{stop - 1}"
            return self.client.get_object(**self.key_of(name), Range=span, IfMatch=tag)["Body"].read()
        return None

    def write(self, name: str, content: bytes | memoryview, durable: bool = True) -> None:
        with self.faults("write to"):
            self.client.put_object(**self.key_of(name), Body=bytes(content))

    def create(self, name: str, content: bytes) -> bool:
        for attempt in range(_CONFLICT_ATTEMPTS):
            # A conflict means that another write was under way, not that it succeeded. So ask again.
            with self.faults("write to", allowed=("ConditionalRequestConflict",)):
                try:
                    self.client.put_object(**self.key_of(name), Body=content, IfNoneMatch="*")
                except ClientError as error:
                    if error.response.get("Error", {}).get("Code") == "PreconditionFailed":
                        return False
                    raise
                return True
            time.sleep(random.uniform(0.02, 0.1) * 2**attempt)
        raise OutageError(f"Cannot write to {self.location}: other writes keep conflicting. Try again later.")

    def delete(self, name: str) -> None:
        with self.faults("delete from"):
            self.client.delete_object(**self.key_of(name))

    def list(self, folder: str = "") -> list[FileInfo]:
        prefix = self.prefix + (folder.rstrip("/") + "/" if folder else "")
        with self.faults("list"):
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
        with self.faults("read", allowed=_NOT_FOUND):
            return self.client.head_object(**self.key_of(name))
        return None

    def download(self, name: str, path: Path) -> str | None:
        """Copy the object to a file. Gives the ETag of what was copied, or None when it is absent."""
        with self.faults("read", allowed=_NOT_FOUND), path.open("wb") as file:
            response = self.client.get_object(**self.key_of(name))
            file.writelines(response["Body"].iter_chunks(1 << 20))
            return response["ETag"]
        return None

    def key_of(self, name: str) -> dict[str, str]:
        return {"Bucket": self.bucket, "Key": self.prefix + name}

    @contextmanager
    def faults(self, verb: str, allowed: tuple[str, ...] = ()) -> Iterator[None]:
        """Turn boto3's errors into qlof's. One of the `allowed` codes only ends the block."""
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
