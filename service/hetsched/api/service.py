"""What the routes work with."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from fastapi import Request, Response

from hetsched.api.bodies import Bodies
from hetsched.live.cells import Cells
from hetsched.live.credentials import Bearer
from hetsched.live.lanes import LIGHT_BYTES, Lanes
from hetsched.metrics import Metrics

Result = TypeVar("Result")


@dataclass(frozen=True)
class Service:
    cells: Cells
    metrics: Metrics
    bodies: Bodies
    lanes: Lanes

    async def parse(self, body: bytes, parser: Callable[[bytes], Result]) -> Result:
        run = self.lanes.reports.run_here if len(body) <= LIGHT_BYTES else self.lanes.bulk.run_in_thread
        return await run(partial(parser, body))

    async def read(self, request: Request, parser: Callable[[bytes], Result]) -> Result:
        async with self.bodies.read(request) as body:
            return await self.parse(body, parser)


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


def bearer_in(request: Request) -> Bearer | None:
    """Whose token the request bears; None for one that may do anything."""
    bearer: Bearer | None = request.scope.get("hetsched.bearer")
    return bearer


def json_reply(text: bytes | str, status: int = 200) -> Response:
    return Response(text, status, media_type="application/json")
