"""How a route reaches the service's parts: it declares a parameter of the type `TheServices`."""

from __future__ import annotations

from typing import Annotated

from fastapi import Depends, Request

from service.runtime.bootstrap import Services


async def _services(request: Request) -> Services:
    services: Services = request.app.state.services
    return services


TheServices = Annotated[Services, Depends(_services)]
