"""The server's end of the link: it asks the API, and waits for the answer."""

from __future__ import annotations

import asyncio
import itertools

from service.fieldbus.opcua.link import Link
from service.fieldbus.opcua.messages import Refused, Request

NO_ANSWER = Refused("no_answer", "the service did not answer in time, and may still carry the request out")
_USUAL_PATIENCE_S = 10.0  # longer than the API waits for Redis


class ApiClient:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._numbers = itertools.count()
        self._awaited: dict[int, asyncio.Future[object]] = {}

    async def ask(self, request: Request, patience_s: float = _USUAL_PATIENCE_S) -> object:
        """The answer, which may be a `Refused`."""
        number = next(self._numbers)
        answer = asyncio.get_running_loop().create_future()
        self._awaited[number] = answer
        self._link.send(number, request)
        try:
            async with asyncio.timeout(patience_s):
                return await answer
        except TimeoutError:
            return NO_ANSWER
        finally:
            del self._awaited[number]

    async def take_answers(self) -> None:
        """Hand each answer to whoever awaits it, until the API has gone."""
        while envelope := await self._link.receive():
            answer = self._awaited.get(envelope.number)
            if answer is not None and not answer.done():
                answer.set_result(envelope.message)
