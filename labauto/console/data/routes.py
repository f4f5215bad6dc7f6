"""The addresses of stored runs. Each is a plain function, so Starlette runs it beside the live stream."""

import functools
import math
from collections.abc import Callable
from pathlib import Path

from starlette.requests import Request
from starlette.responses import FileResponse, Response, StreamingResponse
from starlette.routing import Route

from labauto.console.data.catalogue import Catalogue, listing, trend
from labauto.console.data.details import details
from labauto.console.data.paths import run_file, run_folder
from labauto.console.data.table import csv_pieces
from labauto.console.data.timeline import Timeline, timeline_of
from labauto.console.data.view import view
from labauto.console.replies import refusal, refusal_of, reply
from labauto.errors import InputError
from labauto.records.files import slug
from labauto.records.layout import DAMAGE, damage_text

_SANDBOX = {
    "Content-Security-Policy": "sandbox; default-src 'none'; img-src data: 'self'; style-src 'unsafe-inline'",
    "X-Content-Type-Options": "nosniff",
}
_LONGEST_S, _SHORTEST_S = 1e12, 1e-12


def routes(results: Path) -> list[Route]:
    catalogue = Catalogue(results)

    def folder_of(request: Request) -> Path:
        return run_folder(results, request.path_params["id"])

    def runs(request: Request) -> Response:
        offset, limit = _number(request, "offset", 0, 0, 1e9), _number(request, "limit", 200, 0, 1e9)
        return reply(listing(catalogue.entries(), request.query_params, int(offset), int(limit)))

    def run(request: Request) -> Response:
        return reply(details(folder_of(request), catalogue.entry(request.path_params["id"])))

    def run_view(request: Request) -> Response:
        timeline, points = timeline_of(folder_of(request)), int(_number(request, "points", 1200, 8, 20_000))
        with timeline.lock:
            return reply(view(timeline, *_in_view(request, timeline), points))

    def run_csv(request: Request) -> Response:
        timeline = timeline_of(folder_of(request))
        with timeline.lock:
            from_s, to_s = _in_view(request, timeline)
        name = f"{slug(timeline.folder.name, 100)}_{from_s:.9g}_to_{to_s:.9g}_s.csv"
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        return StreamingResponse(csv_pieces(timeline, from_s, to_s), media_type="text/csv", headers=headers)

    def file(request: Request) -> Response:
        path = run_file(results, request.path_params["id"], request.path_params["path"])
        return FileResponse(path, headers=_SANDBOX)

    def across_runs(request: Request) -> Response:
        return reply(trend(catalogue.entries(), request.query_params))

    endpoints = {
        "/api/runs": runs,
        "/api/runs/{id}": run,
        "/api/runs/{id}/view": run_view,
        "/api/runs/{id}/view.csv": run_csv,
        "/files/{id}/{path:path}": file,
        "/api/trend": across_runs,
    }
    return [Route(path, _with_errors(endpoint, results)) for path, endpoint in endpoints.items()]


def _with_errors(endpoint: Callable[[Request], Response], results: Path) -> Callable[[Request], Response]:
    @functools.wraps(endpoint)
    def answer(request: Request) -> Response:
        try:
            return endpoint(request)
        except InputError as error:
            return refusal_of(error)
        except DAMAGE as error:
            return refusal(damage_text(results / request.path_params.get("id", ""), error), 422)

    return answer


def _number(request: Request, key: str, default: float, least: float, most: float) -> float:
    if not (text := request.query_params.get(key)):
        return default
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not least <= value <= most:
        raise InputError(f"{key}={text}: give a number from {least:g} to {most:g}.")
    return value


def _in_view(request: Request, timeline: Timeline) -> tuple[float, float]:
    timeline.catch_up()
    from_s, to_s = (
        _number(request, key, default, -_LONGEST_S, _LONGEST_S)
        for key, default in zip(("from", "to"), timeline.span_s, strict=True)
    )
    if to_s - from_s < _SHORTEST_S:
        raise InputError(f"The view from {from_s:g} s to {to_s:g} s is empty. Give a later end.")
    return from_s, to_s
