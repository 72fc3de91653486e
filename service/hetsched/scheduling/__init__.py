"""From a snapshot to a schedule: the bridge between the contract and the core."""

from hetsched.scheduling.pipeline import schedule, schedule_document, verify

__all__ = ["schedule", "schedule_document", "verify"]
