"""The console's answers, as JSON that a browser can parse."""

import json

from starlette.responses import Response

from labauto.console.data.paths import NotFoundError


def as_json(document: object, separators: tuple[str, str] | None = None) -> str:
    """NaN becomes null. Escaped to ASCII: a title may hold a byte that is not UTF-8."""
    try:
        return json.dumps(document, default=vars, allow_nan=False, separators=separators)
    except ValueError:
        with_nulls = json.loads(json.dumps(document, default=vars), parse_constant=lambda _: None)
        return json.dumps(with_nulls, separators=separators)


def reply(document: object, status: int = 200) -> Response:
    return Response(as_json(document, (",", ":")), status, media_type="application/json")


def refusal(text: str, status: int) -> Response:
    return reply({"error": text}, status)


def refusal_of(error: Exception) -> Response:
    return refusal(str(error), 404 if isinstance(error, NotFoundError) else 400)
