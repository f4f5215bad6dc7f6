"""Who may talk to the console, and what its pages may load."""

import os
import re
import secrets
from collections.abc import AsyncIterator

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from labauto.console.replies import refusal
from labauto.errors import InputError

TOKEN_VARIABLE = "LABAUTO_CONSOLE_TOKEN"

_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:[0-9]{1,5})?", re.IGNORECASE)
"""With any port, since a tunnel's near end may have another than ours."""

# The plotting library styles its elements in place.
_PAGE_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)
_NO_OTHER_HOST = "default-src 'self' 'unsafe-inline' data: blob:"
"""Added to a response that has a policy of its own. A browser applies both."""


def new_token() -> str:
    """Random, unless the user keeps one so that the address outlasts a restart."""
    token = os.environ.get(TOKEN_VARIABLE) or secrets.token_hex(16)
    if not re.fullmatch(r"[A-Za-z0-9_-]{16,200}", token):
        raise InputError(f"{TOKEN_VARIABLE} must be 16 to 200 letters, digits, - or _. Change or unset it.")
    return token


async def limited_body(request: Request, most_bytes: int, what: str) -> AsyncIterator[bytes]:
    """Counts as it reads, since a sender need not state the length."""
    too_large = HTTPException(413, f"{what} may have {most_bytes / 1e6:.3g} MB at most. Send a shorter one.")
    if int(request.headers.get("content-length", 0)) > most_bytes:
        raise too_large
    async for chunk in request.stream():
        if (most_bytes := most_bytes - len(chunk)) < 0:
            raise too_large
        yield chunk


class Guard:
    """Lets a request through only with the token, by a loopback name, and from the console's own pages."""

    def __init__(self, app: ASGIApp, token: str) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                has_own = "content-security-policy" in headers
                headers.append("content-security-policy", _NO_OTHER_HOST if has_own else _PAGE_POLICY)
                headers["referrer-policy"] = "no-referrer"  # the address holds the token
                headers["x-content-type-options"] = "nosniff"
                headers.setdefault("cache-control", "no-cache")
            await send(message)

        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
        elif scope["type"] == "http":
            app = self._turn_away(scope) or self._app
            await app({**scope, "root_path": f"/{self._token}"}, receive, send_with_policy)

    def _turn_away(self, scope: Scope) -> Response | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "")
        if not _LOOPBACK.fullmatch(host):
            return refusal(
                "The console answers only to 127.0.0.1 and localhost. From another PC, use an SSH tunnel.",
                403,
            )
        if headers.get("origin", f"http://{host}").lower() != f"http://{host}".lower():
            return refusal("The console answers only to its own pages.", 403)
        given, slash, _ = scope["path"].removeprefix("/").partition("/")
        if not secrets.compare_digest(given.encode(errors="replace"), self._token.encode()):
            return refusal("Open the whole address that `labauto console` printed, with its token.", 403)
        return None if slash else RedirectResponse(f"/{self._token}/")
