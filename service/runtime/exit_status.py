"""What an exit status tells whoever started the process: a script, our supervisor or systemd."""

from __future__ import annotations

import errno

from curvemark.errors import CurvemarkError, Rejected

REJECTED = 1
BAD_INPUT = 2  # another start would fail in the same way, so neither the supervisor nor systemd makes one
PASSING_FAULT = 75  # EX_TEMPFAIL of sysexits.h: the same command may work in a moment

UNAVAILABLE = "unavailable"  # the code of any passing fault that has no code of its own
_PASSING_CODES = (UNAVAILABLE, "no_redis", "port_in_use", "data_dir_in_use")

# A disk that is full or failing, a share that is away, or a machine that is short of memory or descriptors.
_PASSING_ERRNOS = (
    errno.ENOSPC,
    errno.EDQUOT,
    errno.EIO,
    errno.ESTALE,
    errno.EHOSTDOWN,
    errno.ETIMEDOUT,
    errno.ENOLCK,
    errno.ENOMEM,
    errno.EMFILE,
    errno.ENFILE,
)


def status_for(error: CurvemarkError) -> int:
    """The status with which a command ends after this error."""
    if isinstance(error, Rejected):
        return REJECTED
    if error.code in _PASSING_CODES:
        return PASSING_FAULT
    return BAD_INPUT


def code_for(error: OSError, lasting_code: str) -> str:
    """The code for a failed system call: `unavailable` if the cause may pass, and otherwise `lasting_code`."""
    return UNAVAILABLE if error.errno in _PASSING_ERRNOS else lasting_code
