"""A web server for benchmarks, on loopback and in a thread of this process. Requests must have no body."""

import asyncio
import threading
from collections.abc import Callable
from typing import cast

Answer = Callable[[bytes, asyncio.Transport], None]


class Connection(asyncio.Protocol):
    transport: asyncio.Transport

    def __init__(self, answer: Answer) -> None:
        self.answer = answer
        self.received = b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        *requests, self.received = (self.received + data).split(b"\r\n\r\n")
        for request in requests:
            self.answer(request, self.transport)


def serve(answer: Answer) -> str:
    """Gives the origin. `answer` is called with each request's head, and writes the reply."""
    loop = asyncio.new_event_loop()
    server = loop.run_until_complete(loop.create_server(lambda: Connection(answer), "127.0.0.1", 0, backlog=2048))
    threading.Thread(target=loop.run_forever, daemon=True).start()
    return f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"
