"""Every error as JSON with a stable code and a message that names the cause."""

from __future__ import annotations

import sqlite3
from http import HTTPStatus

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from redis import RedisError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from curvemark import CurvemarkError


def problem(status: int, code: str, message: str) -> JSONResponse:
    headers = {"Retry-After": "1"} if status in (429, 503) else None
    return JSONResponse({"code": code, "message": message}, status, headers)


def install(app: FastAPI) -> None:
    kinds = (CurvemarkError, RequestValidationError, HTTPException, RedisError, OSError, sqlite3.OperationalError)
    for kind in (*kinds, ClientDisconnect, Exception):
        app.add_exception_handler(kind, _handle)


async def _handle(request: Request, error: Exception) -> JSONResponse:
    match error:
        case CurvemarkError():
            return problem(getattr(error, "status", 422), error.code, error.message)
        case RequestValidationError():
            causes = (f"{entry['loc'][-1]}: {entry['msg']}" for entry in error.errors())
            return problem(422, "bad_request", "; ".join(causes))
        case HTTPException():
            code = HTTPStatus(error.status_code).name.lower()
            response = problem(error.status_code, code, f"{request.method} {request.url.path}: {error.detail}")
            response.headers.update(error.headers or {})
            return response
        case ClientDisconnect():
            return problem(400, "bad_request", "the body was cut short")
        case RedisError():
            return problem(503, "store_unavailable", f"Redis did not take this ({error}); send it again")
        case OSError() | sqlite3.OperationalError():
            return problem(503, "disk_unavailable", f"the data directory did not take this ({error})")
    return problem(500, "internal_error", f"{type(error).__name__}; the service's log has the details")
