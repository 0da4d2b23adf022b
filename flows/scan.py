"""The flows under the name `flows.scan`, which programs and deployments may hold.

This folder has no __init__.py, so that it never hides a `flows` folder of the user's own.
"""

from qlof_flows import Settings, batch_flow, scan_flow, score_flow, stage_flow

__all__ = ["Settings", "batch_flow", "scan_flow", "score_flow", "stage_flow"]
