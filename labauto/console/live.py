"""The routes of a run that is going: its stream, its stop and its questions."""

import asyncio
import json
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from starlette.requests import Request
from starlette.responses import Response, StreamingResponse
from starlette.routing import Route

from labauto.console import stopping
from labauto.console.data.paths import inside, run_folder
from labauto.console.guard import limited_body
from labauto.console.replies import as_json, reply
from labauto.console.watching import Watcher
from labauto.errors import InputError
from labauto.records.questions import give_answer

_PERIOD_S = 0.25
_LONGEST_ANSWER_BYTES = 1 << 14


class Feed:
    """One look serves all browsers. Each takes the newest when it is ready, so none queues and none waits."""

    def __init__(self, look: Callable[[], object], closing: Callable[[], bool]) -> None:
        self._look, self._closing = look, closing
        # Its own thread: a disk that hangs cannot use up those that a stop needs.
        self._thread = ThreadPoolExecutor(1, "labauto live")
        self._newest, self._due = b"", 0.0

    async def events(self) -> AsyncIterator[bytes]:
        yield b"retry: 1000\n\n"
        while not self._closing():
            yield await asyncio.wrap_future(self._thread.submit(self._event))
            await asyncio.sleep(self._due - time.monotonic())

    def _event(self) -> bytes:
        if (now := time.monotonic()) >= self._due:
            self._newest = f"data: {as_json(self._look())}\n\n".encode()
            self._due = now + _PERIOD_S
        return self._newest


def routes(results: Path, closing: Callable[[], bool]) -> list[Route]:
    feed = Feed(Watcher(results).look, closing)

    async def live(_: Request) -> Response:
        return StreamingResponse(feed.events(), media_type="text/event-stream")

    async def stop(request: Request) -> Response:
        folder = run_folder(results, request.path_params["id"])
        # Not in Starlette's threads, which slow views of stored runs may all hold.
        outcome = await asyncio.to_thread(stopping.stop, folder)
        return reply(outcome)

    async def answer(request: Request) -> Response:
        folder = run_folder(results, request.path_params["id"])
        inside(folder, "answers")
        body = b"".join([chunk async for chunk in limited_body(request, _LONGEST_ANSWER_BYTES, "An answer")])
        try:
            given = json.loads(body)
            question, value = given["id"], given["value"]
        except (ValueError, KeyError, TypeError, RecursionError):
            question = value = None
        if not (isinstance(question, str | int) and isinstance(value, str | int | float)):
            raise InputError('Send the answer as {"id": the question\'s, "value": text}.')
        await asyncio.to_thread(give_answer, folder, question, str(value), "the console")
        return reply({})

    return [
        Route("/api/live", live),
        Route("/api/runs/{id}/stop", stop, methods=["POST"]),
        Route("/api/runs/{id}/answer", answer, methods=["POST"]),
    ]
