"""Sends a large reply in pieces. In one piece, copying it to the socket's buffer would hold up the event loop."""

from __future__ import annotations

import asyncio

from starlette.types import ASGIApp, Message, Receive, Scope, Send

_PIECE_BYTES = 1 << 20


class Pacing:
    """Middleware that lets other requests have their turn between the pieces of a large body."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_in_pieces(message: Message) -> None:
            body = message.get("body", b"")
            start = 0
            while len(body) - start > _PIECE_BYTES:
                await send({**message, "body": body[start : start + _PIECE_BYTES], "more_body": True})
                await asyncio.sleep(0)
                start += _PIECE_BYTES
            if start:
                message = {**message, "body": body[start:]}
            await send(message)

        await self._app(scope, receive, send_in_pieces)
