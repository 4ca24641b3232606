"""Who is asking, and whether they may."""

from __future__ import annotations

import base64
import contextlib
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request, Response
from fastapi.security import HTTPBearer
from pydantic import BaseModel

from curvemark.config.settings import Settings
from service.api.bodies import TheServices, json_body, read_json
from service.replies.refusal import Refusal
from service.runtime.bootstrap import Services
from service.storage.keys import ANYONE, RIGHTS, SESSION_S, Actor, Right, Role

COOKIE = "curvemark_session"

router = APIRouter(prefix="/v1/session", tags=["access"])
_bearer = HTTPBearer(auto_error=False)  # here only so that the OpenAPI page offers it


def _identify(request: Request, services: Services) -> Actor:
    scheme, _, key = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "basic":
        with contextlib.suppress(ValueError):
            key = base64.b64decode(key).decode().partition(":")[2]
    actor = None
    if key := key.strip() or request.headers.get("x-api-key", ""):
        actor = services.keys.identify(key)
    elif key := request.query_params.get("key", ""):  # for a PLC that cannot set a header; never a person's key
        actor = found if (found := services.keys.identify(key)) and found.role == "machine" else None
    elif COOKIE in request.cookies:
        actor = services.keys.of_session(request.cookies[COOKIE])
    if actor is None and (services.exposed or services.keys.actors()):
        raise Refusal(401, "no_key", "this needs a valid API key: send Authorization: Bearer KEY")
    return actor or ANYONE


def may(right: Right) -> Any:
    """A dependency that gives the actor, if their role has the right."""

    async def check(request: Request, services: TheServices, _: Annotated[object, Depends(_bearer)]) -> Actor:
        actor = _identify(request, services)
        if right not in RIGHTS[actor.role]:
            roles = " or ".join(role for role, rights in RIGHTS.items() if right in rights)
            raise Refusal(403, "forbidden", f"this needs the role {roles}, and {actor.name} is {actor.role}")
        return actor

    return Depends(check)


Viewer = Annotated[Actor, may("view")]
LineUser = Annotated[Actor, may("line")]
RecipeEditor = Annotated[Actor, may("recipes")]
JobPoster = Annotated[Actor, may("jobs")]
Resolver = Annotated[Actor, may("resolve")]
Auditor = Annotated[Actor, may("audit")]


class SignIn(Settings):
    key: str


class Session(BaseModel):
    name: str
    role: Role
    rights: list[Right]
    keyless: bool

    @classmethod
    def of(cls, actor: Actor) -> Session:
        return cls(name=actor.name, role=actor.role, rights=sorted(RIGHTS[actor.role]), keyless=actor is ANYONE)


@router.get("")
async def who_am_i(actor: Viewer) -> Session:
    return Session.of(actor)


@router.post("", openapi_extra=json_body(SignIn))
async def sign_in(request: Request, response: Response, services: TheServices) -> Session:
    """Trade a key for a cookie that lasts a shift."""
    actor = services.keys.identify(SignIn.parse(await read_json(request), "bad_request").key.strip())
    if actor is None:
        raise Refusal(401, "no_key", "that key is not known")
    secure = request.url.scheme == "https"
    response.set_cookie(
        COOKIE, services.keys.session(actor), SESSION_S, httponly=True, samesite="strict", secure=secure
    )
    return Session.of(actor)


@router.delete("", status_code=204)
async def sign_out(response: Response) -> None:
    response.delete_cookie(COOKIE)
