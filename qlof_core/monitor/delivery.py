"""Send a monitor's messages until each is taken.

A message is part of the history from the moment its run is recorded. What has been taken is noted apart, in
receipts. A kill between sending and noting only makes the same message go again, under the same key.
"""

import hashlib
import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from qlof_core.base import VERSION
from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError
from qlof_core.base.wording import counted
from qlof_core.monitor.history import History, until_recorded
from qlof_core.monitor.records import Alert
from qlof_core.store.location import is_url
from qlof_core.store.result_folder import locked

# The pause before each attempt of one run.
PAUSES = (0.0, 0.5, 2.0)
_TIMEOUT_SECONDS = 20
# A receipt outlives its message, for the sake of an overlapping run that still has the message.
_RECEIPT_SECONDS = 7 * 86_400
# Any other refusal is about the one message, so later messages may still be taken.
_TRY_AGAIN = (408, 425, 429)
# These libraries log the URLs that they call.
_TALKERS = ("httpx", "httpcore", "apprise", "urllib3")


@dataclass(frozen=True)
class _Fault:
    cause: str
    is_passing: bool = True


@dataclass
class Delivery:
    """How many messages were taken by every receiver, how many still wait, and why."""

    sent: int = 0
    waiting: int = 0
    faults: dict[str, str] = field(default_factory=dict)

    @property
    def complaint(self) -> str | None:
        if not self.faults:
            return None
        causes = "; ".join(f"{receiver} {cause}" for receiver, cause in self.faults.items())
        return (
            f"{counted(self.waiting, 'message')} could not be delivered: {causes}. Nothing is lost, and the "
            + advice("next run tries again. If this lasts, check {notify}.")
        )


def is_webhook(url: str) -> bool:
    return url.lower().startswith(("http://", "https://"))


def check_target(url: str, number: int) -> None:
    """Refuse a URL that can never work. No part of it is repeated, since any part may be the secret."""
    try:
        is_valid = _is_address(url) if is_webhook(url) else _apprise(url) is not None
    except ValueError:
        is_valid = False
    if not is_valid:
        raise InputError(
            advice(
                f"URL {number} of {{notify}} is not understood. Give a webhook's http:// or https:// URL, "
            )
            + "or one of Apprise's, such as slack://A/B/C or mailtos://USER:PASSWORD@HOST."
        )


def unsent(history: History) -> list[Alert]:
    """The messages of the outbox that have no receipt. This also removes outdated receipts."""
    receipts, keys = history.files.list("sent"), {f"sent/{alert.key}" for alert in history.state.outbox}
    for info in receipts:
        if info.name.partition("-")[0] not in keys and info.modified < time.time() - _RECEIPT_SECONDS:
            history.files.delete(info.name)
    taken = {info.name for info in receipts}
    return [alert for alert in history.state.outbox if f"sent/{alert.key}" not in taken]


def deliver(history: History, urls: Sequence[str]) -> Delivery:
    """Send every waiting message, oldest first, to each receiver that has not taken it yet."""
    delivery, files, down = Delivery(), history.files, set[str]()
    # On a disk, overlapping runs take turns. In S3 both may send a message, under the one key.
    with nullcontext() if is_url(history.location) else locked(Path(history.location)):
        for alert in unsent(until_recorded(history.load)):
            lacking = not urls
            for number, url in enumerate(urls, start=1):
                receipt = f"sent/{alert.key}-{_tag(alert, url)}"
                if files.read(receipt) is not None:
                    continue
                if url in down:
                    lacking = True
                elif fault := _send_with_retries(alert, url):
                    lacking = True
                    delivery.faults["the receiver" if len(urls) == 1 else f"receiver {number}"] = fault.cause
                    down |= {url} if fault.is_passing else set()
                elif len(urls) > 1:
                    files.write(receipt, b"")
            if not lacking:
                files.write(f"sent/{alert.key}", b"")
            delivery.sent += not lacking
            delivery.waiting += lacking
    return delivery


def _tag(alert: Alert, url: str) -> str:
    """Long enough to tell a monitor's receivers apart, and too short to confirm a guess of the URL."""
    return hashlib.sha256(f"{alert.key} {url}".encode(errors="replace")).hexdigest()[:6]


def _send_with_retries(alert: Alert, url: str) -> _Fault | None:
    for pause in PAUSES:
        time.sleep(pause)
        with _unlogged():
            fault = _post(alert, url) if is_webhook(url) else _notify(alert, url)
        if fault is None or not fault.is_passing:
            break
    return fault


def _post(alert: Alert, url: str) -> _Fault | None:
    import httpx

    headers = {"Idempotency-Key": alert.key, "User-Agent": f"qlof/{VERSION}"}
    try:
        # The status is the whole answer. A redirect is not followed, since it could lead the rows anywhere.
        with httpx.stream(
            "POST", url, json=alert.as_json(), headers=headers, timeout=_TIMEOUT_SECONDS
        ) as response:
            status = response.status_code
    except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
        return _Fault(f"did not answer ({type(error).__name__})")
    if 200 <= status < 300:
        return None
    return _Fault(f"answered with status {status}", status >= 500 or status in _TRY_AGAIN)


def _notify(alert: Alert, url: str) -> _Fault | None:
    service, body = _apprise(url), f"{alert.text} (message {alert.key})"
    if service and service.notify(body, f"qlof: {alert.monitor}", "warning", body_format="text"):
        return None
    return _Fault("did not take it through Apprise")


def _apprise(url: str) -> Any:
    import apprise

    # Without an image to show, a message makes its reader fetch nothing.
    service = apprise.Apprise(asset=apprise.AppriseAsset(app_id="qlof", image_url_mask="", image_url_logo=""))
    with _unlogged():
        return service if service.add(url) else None


def _is_address(url: str) -> bool:
    parts = urlsplit(url)
    return bool(parts.hostname) and parts.port != 0 and url.isprintable() and " " not in url


@contextmanager
def _unlogged() -> Iterator[None]:
    loggers = [logging.getLogger(name) for name in _TALKERS]
    before = [(each.propagate, each.handlers) for each in loggers]
    for each in loggers:
        each.propagate, each.handlers = False, [logging.NullHandler()]
    try:
        yield
    finally:
        for each, (propagate, handlers) in zip(loggers, before, strict=True):
            each.propagate, each.handlers = propagate, handlers
