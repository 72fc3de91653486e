"""From a cell's reports or channel to its schedule: the bridge between the contract and the core.

The names here are all of it that `hetsched_clients` may use.
"""

from hetsched.scheduling.decision import Decision
from hetsched.scheduling.grants import powers_dbm
from hetsched.scheduling.measurements import Measurements
from hetsched.scheduling.pipeline import mcs_table, schedule, solve, verify, violations_of
from hetsched.scheduling.registry import BUILT_IN, algorithms, find_plugin, registered_plugins, reuses
from hetsched.scheduling.roster import Roster
from hetsched.scheduling.sounding import Sounder

__all__ = [
    "BUILT_IN",
    "Decision",
    "Measurements",
    "Roster",
    "Sounder",
    "algorithms",
    "find_plugin",
    "mcs_table",
    "powers_dbm",
    "registered_plugins",
    "reuses",
    "schedule",
    "solve",
    "verify",
    "violations_of",
]
