"""A centralized uplink scheduler for a macro cell with femtocells and D2D pairs.

The names below are the public interface. Modules under this package are internal.
"""

from hetsched.checker import Violation
from hetsched.contract.schedule import Assignment, Grant, Schedule, Summary
from hetsched.contract.settings import Cell, Policy
from hetsched.contract.snapshot import Snapshot
from hetsched.errors import AlgorithmError, HetschedError, InputError
from hetsched.scheduling import schedule, verify
from hetsched.scheduling.plugins import Placement, Pool
from hetsched.scheduling.registry import register_algorithm

__all__ = [
    "AlgorithmError",
    "Assignment",
    "Cell",
    "Grant",
    "HetschedError",
    "InputError",
    "Placement",
    "Policy",
    "Pool",
    "Schedule",
    "Snapshot",
    "Summary",
    "Violation",
    "register_algorithm",
    "schedule",
    "verify",
]
