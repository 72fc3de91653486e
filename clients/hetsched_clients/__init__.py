"""Everything that talks to an MBS or drives one.

The public interface is the names below, and those that `hetsched_clients.radio` and `hetsched_clients.study`
export. All other modules are internal.
"""

from typing import TYPE_CHECKING, Any

from hetsched.errors import (
    AccessError,
    ConflictError,
    GoneError,
    HetschedError,
    InputError,
    NotFoundError,
    UnavailableError,
)

if TYPE_CHECKING:
    from hetsched_clients.client import AsyncClient, Client
else:
    # Loaded on first use, so that `hetsched --help` does not wait for httpx and pydantic.
    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'hetsched_clients' has no attribute {name!r}")
        from hetsched_clients import client

        return getattr(client, name)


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
