"""Checks on the values that clients send."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from asyncua import ua
from asyncua.ua import StatusCodes

from service.fieldbus.opcua.messages import LONGEST_TEXT_BYTES
from service.fieldbus.opcua.server.methods import Argument
from service.fieldbus.opcua.server.statuses import GOOD, status

_FASTEST_BELT_MM_S = 1e5  # as in a belt report


def input_status(item: ua.WriteValue, input_type: ua.VariantType) -> ua.StatusCode:
    """Whether an input of this type can take the value."""
    is_doubted = item.Value.StatusCode is not None and not item.Value.StatusCode.is_good()
    if item.IndexRange or is_doubted:
        return status(StatusCodes.BadWriteNotSupported)
    if not _has_type(item.Value.Value, input_type, is_array=False):
        return status(StatusCodes.BadTypeMismatch)
    value = plain_value(item.Value.Value)
    if input_type == ua.VariantType.String:
        return GOOD if _is_short_utf8(value) else status(StatusCodes.BadOutOfRange)
    if input_type == ua.VariantType.Float:
        return GOOD if 0 <= value <= _FASTEST_BELT_MM_S else status(StatusCodes.BadOutOfRange)
    return GOOD


def refuse_arguments(given: Sequence[ua.Variant], wanted: Sequence[Argument]) -> ua.CallMethodResult | None:
    """The answer to a call whose arguments do not suit its method. None if they do."""
    if len(given) < len(wanted):
        return ua.CallMethodResult(status(StatusCodes.BadArgumentsMissing))
    if len(given) > len(wanted):
        return ua.CallMethodResult(status(StatusCodes.BadTooManyArguments))
    are_right = [_has_type(value, each.type, each.is_array) for value, each in zip(given, wanted, strict=True)]
    if all(are_right):
        return None
    statuses = [GOOD if is_right else status(StatusCodes.BadTypeMismatch) for is_right in are_right]
    return ua.CallMethodResult(status(StatusCodes.BadInvalidArgument), statuses)


def plain_value(variant: Any) -> Any:
    """A variant's value. OPC UA has null texts and null arrays, which mean the same as empty ones."""
    if variant.is_array:
        return [item or "" for item in variant.Value or []]  # only texts come in arrays
    return "" if variant.Value is None else variant.Value


def _has_type(variant: ua.Variant | None, wanted: ua.VariantType, is_array: bool) -> bool:
    if variant is None or len(variant.Dimensions or []) > 1:
        return False
    return variant.VariantType == wanted and bool(variant.is_array) == is_array


def _is_short_utf8(text: str) -> bool:
    try:
        return len(text.encode()) <= LONGEST_TEXT_BYTES
    except UnicodeEncodeError:  # asyncua keeps bytes that are not UTF-8 as surrogates
        return False
