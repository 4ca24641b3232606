"""Every error as JSON with a stable code and a message that names the cause."""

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
from service.api.bodies import compact
from service.replies.error_codes import meaning


def problem(request: Request, status: int, code: str, message: str) -> Response:
    if request.query_params.get("reply") == "compact":
        response = compact(status, id="", state=0, code=meaning(code).number)
    else:
        response = JSONResponse({"code": code, "message": message.encode(errors="replace").decode()}, status)
    if status in (429, 503):
        response.headers["Retry-After"] = "1"
    if status == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    return response


def install(app: FastAPI) -> None:
    kinds = (CurvemarkError, RequestValidationError, HTTPException, RedisError, OSError, sqlite3.OperationalError)
    for kind in (*kinds, ClientDisconnect, Exception):
        app.add_exception_handler(kind, _handle)


async def _handle(request: Request, error: Exception) -> Response:
    match error:
        case CurvemarkError():
            return problem(request, getattr(error, "status", 422), error.code, error.message)
        case RequestValidationError():
            causes = (f"{entry['loc'][-1]}: {entry['msg']}" for entry in error.errors())
            return problem(request, 422, "bad_request", "; ".join(causes))
        case HTTPException():
            code = HTTPStatus(error.status_code).name.lower()
            response = problem(request, error.status_code, code, f"{request.method} {request.url.path}: {error.detail}")
            response.headers.update(error.headers or {})
            return response
        case ClientDisconnect():
            return problem(request, 400, "bad_request", "the body was cut short")
        case RedisError():
            return problem(request, 503, "store_unavailable", f"Redis did not take this ({error}); send it again")
        case OSError() | sqlite3.OperationalError():
            return problem(request, 503, "disk_unavailable", f"the data directory did not take this ({error})")
    return problem(request, 500, "internal_error", f"{type(error).__name__}; the service's log has the details")
