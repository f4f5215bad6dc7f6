"""Serves the console on loopback until it is interrupted."""

import os
import socket
from collections.abc import Callable
from pathlib import Path

import uvicorn

from labauto.console.app import create_app
from labauto.console.guard import new_token


def serve(results: Path, port: int, announce: Callable[[str], None]) -> None:
    token = os.environ.get("LABAUTO_CONSOLE_TOKEN") or new_token()
    with socket.create_server(("127.0.0.1", port)) as listener:
        config = uvicorn.Config(
            create_app(results, token), log_level="warning", lifespan="off", timeout_graceful_shutdown=1
        )
        announce(f"http://127.0.0.1:{listener.getsockname()[1]}/{token}/")
        uvicorn.Server(config).run([listener])
