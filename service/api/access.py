"""Who is asking, whether their role allows it, and signing in to the dashboard."""

from __future__ import annotations

import base64
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request, Response
from fastapi.security import HTTPBearer
from pydantic import BaseModel

from curvemark.config.settings import Settings
from service.api.bodies import openapi_json_body, read_json
from service.api.dependencies import TheServices
from service.replies.refusal import Refusal
from service.runtime.bootstrap import Services
from service.storage.keys import ANYONE, RIGHTS, SESSION_S, Actor, Keys, Right, Role

COOKIE = "curvemark_session"

router = APIRouter(prefix="/v1/session", tags=["access"])
_bearer = HTTPBearer(auto_error=False)  # checks nothing; it only makes the OpenAPI page ask for a key


def _authenticate(request: Request, services: Services) -> Actor:
    """Who sent a request. Without a valid key it is refused, unless the service is on loopback and has no keys."""
    actor = _identify(request, services.keys)
    if actor is not None:
        return actor
    needs_key = services.exposed or bool(services.keys.actors())
    if needs_key:
        raise Refusal(401, "no_key", "this needs a valid API key: send Authorization: Bearer KEY")
    return ANYONE


def _identify(request: Request, keys: Keys) -> Actor | None:
    """Whose key or session a request carries. Only the first of these counts: a header, the query, the cookie."""
    header_key = _authorization_key(request) or request.headers.get("x-api-key", "")
    if header_key:
        return keys.identify(header_key)

    # A key in the query is for a PLC that cannot set a header. A person's key is never accepted there.
    query_key = request.query_params.get("key", "")
    if query_key:
        actor = keys.identify(query_key)
        is_machine = actor is not None and actor.role == "machine"
        return actor if is_machine else None

    if COOKIE in request.cookies:
        return keys.identify_session(request.cookies[COOKIE])
    return None


def _authorization_key(request: Request) -> str:
    """The key in the Authorization header, as a bearer token or as a Basic password. Empty if there is none."""
    scheme, _, credentials = request.headers.get("authorization", "").partition(" ")
    key = _basic_password(credentials) if scheme.lower() == "basic" else credentials
    return key.strip()


def _basic_password(credentials: str) -> str:
    """The password in the base64 of USER:PASSWORD. Credentials that cannot be decoded are taken as they are."""
    try:
        user_and_password = base64.b64decode(credentials).decode()
    except ValueError:
        return credentials
    _, _, password = user_and_password.partition(":")
    return password


def authorize(request: Request, services: Services, right: Right) -> Actor:
    """Who sent a request. It is refused unless their role has the right."""
    actor = _authenticate(request, services)
    if right not in RIGHTS[actor.role]:
        roles = " or ".join(role for role, rights in RIGHTS.items() if right in rights)
        raise Refusal(403, "forbidden", f"this needs the role {roles}, and {actor.name} is {actor.role}")
    return actor


def _requires(right: Right) -> Any:
    """A dependency that gives a route its actor, and refuses one whose role does not have the right."""

    async def check(request: Request, services: TheServices, _: Annotated[object, Depends(_bearer)]) -> Actor:
        return authorize(request, services, right)

    return Depends(check)


# A route is protected by declaring a parameter of one of these types, even if it does not use the actor.
Viewer = Annotated[Actor, _requires("view")]
LineUser = Annotated[Actor, _requires("line")]
RecipeEditor = Annotated[Actor, _requires("recipes")]
JobPoster = Annotated[Actor, _requires("jobs")]
Resolver = Annotated[Actor, _requires("resolve")]
CounterKeeper = Annotated[Actor, _requires("counters")]
Auditor = Annotated[Actor, _requires("audit")]


class SignIn(Settings):
    """The API key with which to sign in."""

    key: str


class Session(BaseModel):
    """Who is asking, and what they may do. It is `keyless` if the service has no keys, and so lets anyone in."""

    name: str
    role: Role
    rights: list[Right]
    keyless: bool

    @classmethod
    def of(cls, actor: Actor) -> Session:
        return cls(name=actor.name, role=actor.role, rights=sorted(RIGHTS[actor.role]), keyless=actor is ANYONE)


@router.get("")
async def who_am_i(actor: Viewer) -> Session:
    """The name, role and rights that go with this request's key or cookie."""
    return Session.of(actor)


@router.post("", openapi_extra=openapi_json_body(SignIn))
async def sign_in(request: Request, response: Response, services: TheServices) -> Session:
    """Trade a key for a cookie that lasts a shift."""
    body = await read_json(request)
    key = SignIn.parse(body, "bad_request").key.strip()
    actor = services.keys.identify(key)
    if actor is None:
        raise Refusal(401, "no_key", "that key is not known")
    token = services.keys.session_token(actor)
    is_https = request.url.scheme == "https"
    response.set_cookie(COOKIE, token, max_age=SESSION_S, httponly=True, samesite="strict", secure=is_https)
    return Session.of(actor)


@router.delete("", status_code=204)
async def sign_out(response: Response) -> None:
    """Make the browser forget its cookie."""
    response.delete_cookie(COOKIE)
