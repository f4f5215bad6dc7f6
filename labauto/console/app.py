"""Puts the console's routes together behind the guard."""

import contextlib
import importlib.util
from collections.abc import AsyncIterator, Callable
from pathlib import Path

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, Response
from starlette.routing import BaseRoute, Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp

from labauto.console import live
from labauto.console.data.routes import routes as data_routes
from labauto.console.guard import Guard
from labauto.console.replies import refusal, refusal_of
from labauto.console.trying import Trying
from labauto.errors import InputError
from labauto.system import mend_media_types

STATIC = Path(__file__).with_name("static")


def create_app(results: Path, token: str, closing: Callable[[], bool] = lambda: False) -> ASGIApp:
    """Streams end once ``closing`` is true."""
    mend_media_types()
    trying = Trying(results)

    @contextlib.asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        try:
            yield
        finally:
            trying.forget()

    routes: list[BaseRoute] = [
        Route("/", lambda _: FileResponse(STATIC / "index.html")),
        Route("/static/plotly.min.js", lambda _: FileResponse(_plotly_script())),
        Mount("/static", StaticFiles(directory=STATIC)),
        *live.routes(results, closing),
        *trying.routes,
        *data_routes(results),
    ]
    handlers = dict.fromkeys((HTTPException, InputError, OSError, ClientDisconnect), _explain)
    return Guard(Starlette(routes=routes, exception_handlers=handlers, lifespan=lifespan), token)


def _plotly_script() -> Path:
    """Found without importing the package, of which nothing else is used."""
    spec = importlib.util.find_spec("plotly")
    if spec is None or spec.origin is None:
        raise HTTPException(404, "plotly is not installed. Install labauto again, with its dependencies.")
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


def _explain(_: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return refusal(error.detail, error.status_code)
    return refusal_of(error)
