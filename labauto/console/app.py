"""Puts the console's routes together behind the guard."""

import importlib.util
from pathlib import Path

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import BaseRoute, Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp

from labauto.console.guard import Guard, refusal
from labauto.errors import InputError

STATIC = Path(__file__).with_name("static")


def create_app(results: Path, token: str) -> ASGIApp:
    routes: list[BaseRoute] = [
        Route("/", lambda _: FileResponse(STATIC / "index.html")),
        Route("/static/plotly.min.js", lambda _: FileResponse(_plotly_script())),
        Mount("/static", StaticFiles(directory=STATIC, check_dir=False)),
    ]
    try:
        from labauto.console.data.routes import routes as data_routes
    except ModuleNotFoundError:
        pass
    else:
        routes += data_routes(results)
    handlers = dict.fromkeys((HTTPException, InputError), _explain)
    return Guard(Starlette(routes=routes, exception_handlers=handlers), token)


def _plotly_script() -> Path:
    """Found without importing the package, of which nothing else is used."""
    spec = importlib.util.find_spec("plotly")
    if spec is None or spec.origin is None:
        raise HTTPException(404, "plotly is not installed. Install labauto again, with its dependencies.")
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


def _explain(_: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return refusal(error.detail, error.status_code)
    return refusal(str(error), 400)
