"""Monte Carlo studies of the scheduler on the radio model."""

from hetsched_clients.study.results import Result
from hetsched_clients.study.single_study import sweep

__all__ = ["Result", "sweep"]
