"""Serves the console on loopback until it is interrupted."""

import asyncio
import logging
import socket
from collections.abc import Callable
from pathlib import Path

import uvicorn

from labauto.console.app import create_app
from labauto.console.guard import new_token
from labauto.errors import InputError


def serve(results: Path, port: int, announce: Callable[[str], None]) -> None:
    """``announce`` is given the address, once a browser can connect."""
    if results.exists() and not results.is_dir():
        raise InputError(f"{results}: this is not a folder. Name the one that the runs' --out gives.")
    token = new_token()
    app = create_app(results, token, closing=lambda: server.should_exit)
    config = uvicorn.Config(
        app, log_level="error", ws="none", proxy_headers=False, timeout_graceful_shutdown=1
    )
    server: uvicorn.Server = uvicorn.Server(config)
    logging.getLogger("uvicorn.error").addFilter(_is_news)
    with _listen(port) as listener:
        announce(f"http://127.0.0.1:{listener.getsockname()[1]}/{token}/")
        server.run([listener])


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError:
        raise InputError(f"--port {port}: it is in use, or not allowed. Choose another, or 0.") from None


def _is_news(record: logging.LogRecord) -> bool:
    """That Ctrl-C cuts a request short is no error."""
    cancelled = record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError)
    return not (cancelled or "graceful shutdown" in record.getMessage())
