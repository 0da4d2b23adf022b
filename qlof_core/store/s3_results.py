"""Replace a result folder's files in S3, so that files of two runs never stand together.

S3 has no lock that ends with its holder, but an upload in parts can be cancelled by anyone until it is
completed. So a run uploads its files without completing them, cancels every other run's uploads, deletes
the old files, and only then completes its own. A run that was overtaken can no longer add a file.
"""

import mimetypes
import random
import time
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

from qlof_core.base.advice import advice
from qlof_core.base.errors import OutageError, QlofError
from qlof_core.base.progress import log
from qlof_core.store.s3 import S3Files

_ATTEMPTS = 6
# S3 takes at most 10,000 parts, so a file may have 640 GB.
_PART_BYTES = 64 << 20
_CANCELLED = ("NoSuchUpload",)
_DENIED = ("AccessDenied", "403")


def replace_files(files: S3Files, staging: Path, names: Sequence[str], checksums: dict[str, str]) -> None:
    """The last of `names` vouches for the others, so it is the first to go and the last to come."""
    for attempt in range(_ATTEMPTS):
        # Some services that speak S3 answer a cancelled upload as if they had failed.
        forgiven = suppress(OutageError) if attempt < _ATTEMPTS - 1 else nullcontext()
        with forgiven, files.faults("write to", allowed=_CANCELLED):
            uploads = {name: _upload(files, staging / name, checksums.get(name, "")) for name in names}
            is_guarded = _cancel_other_uploads(files, uploads)
            old = {name: head["ETag"] for name in reversed(names) if (head := files.head(name))}
            # Unless this run has been overtaken by now, the files that it saw are older than itself.
            if not is_guarded or all(_is_open(files, upload) for upload in uploads.values()):
                for name, tag in old.items():
                    with files.faults("delete from", allowed=("PreconditionFailed", "NoSuchKey")):
                        files.client.delete_object(**files.key_of(name), IfMatch=tag)
                for upload in uploads.values():
                    files.client.complete_multipart_upload(**upload)
                return
        time.sleep(random.uniform(0.5, 1.5) * 2**attempt)
    raise QlofError(
        f"Other runs keep writing to {files.location}. "
        + advice("Run the scan again, or give each run its own {out}.")
    )


def _upload(files: S3Files, path: Path, checksum: str) -> dict[str, Any]:
    """Send a file, which stays invisible. Gives the arguments of the call that completes it."""
    content_type = mimetypes.guess_type(path.name)[0] or "application/octet-stream"
    key = files.key_of(path.name)
    opened = files.client.create_multipart_upload(
        **key, ContentType=content_type, Metadata={"sha256": checksum}
    )
    upload: dict[str, Any] = key | {"UploadId": opened["UploadId"]}
    parts: list[dict[str, Any]] = []
    with path.open("rb") as file:
        while (block := file.read(_PART_BYTES)) or not parts:
            sent = files.client.upload_part(**upload, PartNumber=len(parts) + 1, Body=block)
            parts.append({"PartNumber": len(parts) + 1, "ETag": sent["ETag"]})
    return upload | {"MultipartUpload": {"Parts": parts}}


def _open_uploads(files: S3Files, key: str) -> set[str]:
    pages = files.client.get_paginator("list_multipart_uploads").paginate(Bucket=files.bucket, Prefix=key)
    return {each["UploadId"] for page in pages for each in page.get("Uploads", []) if each["Key"] == key}


def _is_open(files: S3Files, upload: dict[str, Any]) -> bool:
    return upload["UploadId"] in _open_uploads(files, upload["Key"])


def _cancel_other_uploads(files: S3Files, uploads: dict[str, dict[str, Any]]) -> bool:
    """False, with a warning, if the credentials do not allow it."""
    with files.faults("write to", allowed=_DENIED):
        for name, own in uploads.items():
            for other in _open_uploads(files, own["Key"]) - {own["UploadId"]}:
                with suppress(files.client.exceptions.NoSuchUpload):
                    files.client.abort_multipart_upload(**files.key_of(name), UploadId=other)
        return True
    log.warning(
        "Runs that overlap could mix their results in %s. To rule that out, allow the actions "
        "s3:ListBucketMultipartUploads and s3:AbortMultipartUpload.",
        files.location,
    )
    return False
