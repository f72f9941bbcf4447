"""The controller's notices as server-sent events."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack
from queue import Empty, Queue

from webob import Request, Response

from mist_ryu.api.responses import encode
from mist_ryu.control.commands import Refusal
from mist_ryu.control.service import Service
from mist_ryu.control.views import NoticeView

EVENT_STREAM = "text/event-stream"
# Each stream holds one of the server's 32 threads on os-ken.
MAX_STREAMS = 16
# Only a failed write shows that a reader has left, so this is also how soon its place is free again.
KEEP_ALIVE_SECONDS = 2.0


class EventStreams:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._places = threading.BoundedSemaphore(MAX_STREAMS)

    def open(self, request: Request) -> Response:
        with ExitStack() as held:
            if not self._places.acquire(blocking=False):
                raise Refusal(429, None, f"the limit of {MAX_STREAMS} open event streams is reached")
            held.callback(self._places.release)
            notices = held.enter_context(self._service.subscribe())
            stream = _Stream(_chunks(notices), held.pop_all())
        request.environ["eventlet.minimum_write_chunk_size"] = 0
        response = Response(app_iter=stream, content_type=EVENT_STREAM)
        response.headers["X-Accel-Buffering"] = "no"  # or nginx holds events back
        return response


def _chunks(notices: "Queue[NoticeView]") -> Iterator[bytes]:
    yield b"retry: 2000\n\n"
    while True:
        try:
            yield b"data: " + encode(notices.get(timeout=KEEP_ALIVE_SECONDS)) + b"\n\n"
        except Empty:
            yield b": keep-alive\n\n"


class _Stream:
    """Unlike a generator's `finally`, `close` also runs for a body that was never started, as on HEAD."""

    def __init__(self, chunks: Iterator[bytes], held: ExitStack) -> None:
        self._chunks = chunks
        self.close = held.close

    def __iter__(self) -> Iterator[bytes]:
        return self._chunks
