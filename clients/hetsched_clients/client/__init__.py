"""The service's routes as methods, blocking and asynchronous."""

from hetsched_clients.client.asynchronous import AsyncClient
from hetsched_clients.client.blocking import Client

__all__ = ["AsyncClient", "Client"]
