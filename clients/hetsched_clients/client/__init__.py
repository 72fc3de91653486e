"""The service's routes as methods, blocking and asynchronous."""

from hetsched.errors import (
    AccessError,
    ConflictError,
    GoneError,
    HetschedError,
    InputError,
    NotFoundError,
    UnavailableError,
)
from hetsched_clients.client.asynchronous import AsyncClient
from hetsched_clients.client.blocking import Client

__all__ = [
    "AccessError",
    "AsyncClient",
    "Client",
    "ConflictError",
    "GoneError",
    "HetschedError",
    "InputError",
    "NotFoundError",
    "UnavailableError",
]
