"""The statuses with which the server answers."""

from __future__ import annotations

from asyncua import ua
from asyncua.ua import StatusCodes

from service.fieldbus.opcua.messages import Refused
from service.fieldbus.opcua.server.api_client import NO_ANSWER


def status(code: int) -> ua.StatusCode:
    return ua.StatusCode(ua.UInt32(code))


GOOD = status(StatusCodes.Good)

# Any other error code says that something is wrong with the arguments.
_STATUS_BY_ERROR_CODE = {
    "wrong_state": StatusCodes.BadInvalidState,
    "unknown_recipe": StatusCodes.BadNotFound,
    "unknown_file": StatusCodes.BadNotFound,
    "unknown_alarm": StatusCodes.BadNotFound,
    "store_unavailable": StatusCodes.BadResourceUnavailable,
    "disk_unavailable": StatusCodes.BadResourceUnavailable,
    "internal_error": StatusCodes.BadInternalError,
    NO_ANSWER.code: StatusCodes.BadTimeout,
}


def status_of_answer(answer: object) -> ua.StatusCode:
    """The status for one of the API's answers."""
    if not isinstance(answer, Refused):
        return GOOD
    return status(_STATUS_BY_ERROR_CODE.get(answer.code, StatusCodes.BadInvalidArgument))
