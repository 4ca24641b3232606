"""Answers every error as JSON, with a stable code and a message that names the cause."""

from __future__ import annotations

import sqlite3
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from redis import RedisError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from curvemark import CurvemarkError
from service.api.compact import compact_error
from service.replies.refusal import RETRY_STATUSES, status_of

_EXPECTED_ERRORS = (
    CurvemarkError,
    RequestValidationError,
    HTTPException,
    RedisError,
    OSError,
    sqlite3.OperationalError,
    ClientDisconnect,
)
_RETRY_AFTER_S = 1


def error_response(request: Request, status: int, code: str, message: str) -> Response:
    """The reply for an error, in the form that the request asks for."""
    if request.query_params.get("reply") == "compact":
        response = compact_error(code, status)
    else:
        # A message may quote the request, and half a surrogate pair from there cannot be sent as UTF-8.
        encodable_message = message.encode(errors="replace").decode()
        response = JSONResponse({"code": code, "message": encodable_message}, status)
    if status in RETRY_STATUSES:
        response.headers["Retry-After"] = str(_RETRY_AFTER_S)
    if status == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    return response


def install_handlers(app: FastAPI) -> None:
    """Have the application answer whatever a route raises."""
    for error_type in _EXPECTED_ERRORS:
        app.add_exception_handler(error_type, _handle)
    # Starlette raises again what only this handler catches, so an unexpected error also reaches the log.
    app.add_exception_handler(Exception, _handle)


async def _handle(request: Request, error: Exception) -> Response:
    match error:
        case CurvemarkError():
            return error_response(request, status_of(error), error.code, error.message)
        case RequestValidationError():
            return error_response(request, 422, "bad_request", _validation_message(error))
        case HTTPException():
            return _framework_error_response(request, error)
        case ClientDisconnect():
            return error_response(request, 400, "bad_request", "the body was cut short")
        case RedisError():
            message = f"Redis is unavailable ({error}); send the request again"
            return error_response(request, 503, "store_unavailable", message)
        case OSError() | sqlite3.OperationalError():
            message = f"the data directory cannot be read or written ({error})"
            return error_response(request, 503, "disk_unavailable", message)
        case _:
            message = f"{type(error).__name__}; the service's log has the details"
            return error_response(request, 500, "internal_error", message)


def _validation_message(error: RequestValidationError) -> str:
    """Name each wrong parameter, and say what is wrong with it."""
    causes = []
    for entry in error.errors():
        parameter = entry["loc"][-1]
        causes.append(f"{parameter}: {entry['msg']}")
    return "; ".join(causes)


def _framework_error_response(request: Request, error: HTTPException) -> Response:
    """The reply for one of Starlette's own errors, such as an unknown path. Its code is the name of its status."""
    code = HTTPStatus(error.status_code).name.lower()
    message = f"{request.method} {request.url.path}: {error.detail}"
    response = error_response(request, error.status_code, code, message)
    response.headers.update(error.headers or {})
    return response
