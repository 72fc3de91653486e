"""The baseline of a round trip: FastAPI on uvicorn, doing nothing but `json.loads` and `json.dumps`.

Its argument is a file with a list of replies. The header `Reply` picks one.
"""

import gc
import json
import socket
import sys
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Request, Response


def main() -> None:
    replies = json.loads(Path(sys.argv[1]).read_bytes())
    app = FastAPI()

    @app.post("/v1/schedule")
    async def schedule(request: Request) -> Response:
        json.loads(await request.body())
        return Response(json.dumps(replies[int(request.headers["reply"])]), media_type="application/json")

    # The same care for the garbage collector as the service takes, so that the ratio owes nothing to it.
    gc.freeze()
    gc.set_threshold(20_000)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        print(f"serving on http://127.0.0.1:{listener.getsockname()[1]}", flush=True)
        uvicorn.Server(uvicorn.Config(app, log_level="warning", timeout_keep_alive=75)).run([listener])


if __name__ == "__main__":
    main()
