"""The alerts that Prefect's server sends for a monitor that cannot speak for itself."""

import json
from collections.abc import Sequence
from datetime import timedelta
from typing import Any
from uuid import UUID

from prefect.blocks.notifications import SlackWebhook
from prefect.blocks.webhook import Webhook
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.events import emit_event
from prefect.events.actions import CallWebhook, ChangeFlowRunState, SendNotification
from prefect.events.schemas.automations import AutomationCore, EventTrigger, Posture

from qlof_core.monitor.delivery import is_webhook

# The name of a failed state whose cause the monitor has sent itself.
REPORTED = "Reported"
HEARTBEAT_SECONDS = 30
SILENCE = timedelta(seconds=3 * HEARTBEAT_SECONDS)
LATENESS = timedelta(minutes=3)
_SILENT, _OVER = "Silent", "qlof-over"
_ENDS = ("Completed", "Failed", REPORTED, "Crashed", _SILENT, "TimedOut", "Cancelling", "Cancelled", _OVER)
_SEE_PREFECT = "Prefect has the details. No row is lost: the next run reads what this one did not."


def note_end(flow: Any, flow_run: FlowRun, state: Any) -> None:
    """A flow's hook that tells the server to expect no more heartbeats.

    The run's last state would not do. For a run that starts within minutes of being scheduled, the server
    holds the events of its states back, waiting for an earlier one that never comes.
    """
    if flow_run.deployment_id:
        deployment = f"prefect.deployment.{flow_run.deployment_id}"
        emit_event(
            f"prefect.flow-run.{_OVER}",
            resource={"prefect.resource.id": f"prefect.flow-run.{flow_run.id}"},
            related=[{"prefect.resource.id": deployment, "prefect.resource.role": "deployment"}],
        )


def set_alerts(
    client: SyncPrefectClient, monitor: str, stem: str, deployment: UUID, urls: Sequence[str]
) -> None:
    """Create or update the automations of a deployment, and their blocks. Their names start with `stem`."""
    blocks = [_save_block(client, f"{stem}-alert-{number}", url) for number, url in enumerate(urls, start=1)]

    def tell(check: str, message: str) -> list[Any]:
        return [_action(monitor, check, message, *each) for each in zip(urls, blocks, strict=True)]

    def trigger(expect: Sequence[str], after: Sequence[str] = (), within: timedelta = timedelta()) -> Any:
        return EventTrigger.model_validate(
            {
                "match": {"prefect.resource.id": "prefect.flow-run.*"},
                "match_related": {"prefect.resource.id": f"prefect.deployment.{deployment}"},
                "after": {f"prefect.flow-run.{name}" for name in after},
                "expect": {f"prefect.flow-run.{name}" for name in expect},
                "for_each": {"prefect.resource.id"},
                "posture": Posture.Proactive if after else Posture.Reactive,
                "within": within,
            }
        )

    # Calling the run crashed also frees its slot for the next one.
    crash = ChangeFlowRunState(state=StateType.CRASHED, name=_SILENT, message="Its heartbeats stopped.")
    wanted = {
        "failed": (trigger(["Failed", "TimedOut"]), tell("run_failed", f"A run failed. {_SEE_PREFECT}")),
        "crashed": (trigger(["Crashed"]), tell("run_crashed", f"A run crashed. {_SEE_PREFECT}")),
        "silent": (
            trigger(["heartbeat", *_ENDS], ["Running", "heartbeat"], SILENCE),
            [crash, *tell("run_crashed", f"A run stopped sending heartbeats. {_SEE_PREFECT}")],
        ),
        "late": (
            trigger(["Running", "AwaitingConcurrencySlot", *_ENDS], ["Late", "Pending"], LATENESS),
            tell("run_late", "A run has not started on time. Check that a worker is running."),
        ),
    }
    for kind, (when, actions) in wanted.items():
        for earlier in client.read_automations_by_name(name := f"{stem}-{kind}"):
            client.delete_automation(earlier.id)
        if actions:
            client.create_automation(AutomationCore(name=name, trigger=when, actions=actions))
    _delete_other_blocks(client, stem, blocks)


def _save_block(client: SyncPrefectClient, name: str, url: str) -> UUID:
    """Unlike the custom webhook, these two keep the URL out of errors. The second takes any Apprise URL."""
    block: Any
    if is_webhook(url):
        block = Webhook.model_validate({"url": url, "headers": {"Content-Type": "application/json"}})
    else:
        block = SlackWebhook.model_validate({"url": url, "notify_type": "failure"})
    return block.save(name, overwrite=True, _sync=True)


def _action(monitor: str, check: str, message: str, url: str, block: UUID) -> Any:
    """The text is fixed, since a run's own message could hold cells, which the server would not defuse."""
    text = f"qlof monitor {monitor}: {message}"
    if not is_webhook(url):
        return SendNotification(block_document_id=block, subject=f"qlof: {monitor}", body=text)
    body = {"monitor": monitor, "key": f"{check}-{{{{ labels['prefect.resource.id'] }}}}", "text": text}
    checks = [{"check": check, "message": message}]
    return CallWebhook(block_document_id=block, payload=json.dumps(body | {"findings": [], "checks": checks}))


def _delete_other_blocks(client: SyncPrefectClient, stem: str, kept: list[UUID]) -> None:
    """Those of receivers that an earlier `qlof deploy` had, and this one has not."""
    for kind in (Webhook, SlackWebhook):
        for block in client.read_block_documents_by_type(kind.get_block_type_slug(), include_secrets=False):
            number = (block.name or "").removeprefix(f"{stem}-alert-")
            if number != block.name and number.isdigit() and block.id not in kept:
                client.delete_block_document(block.id)
