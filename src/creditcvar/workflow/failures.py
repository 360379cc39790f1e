"""A job's failure in words."""

import errno
import traceback
from pathlib import Path

from creditcvar.core.errors import CreditCvarError, DamagedFileError

DISK_FULL = "The disk is full, or a quota is used up. Free some space and run again."


def explanation(error: BaseException) -> str:
    """Word a job's error as its cause and remedy. Only a fault of the program gets a traceback."""
    if isinstance(error, DamagedFileError):
        Path(error.path).unlink(missing_ok=True)
        return f"{error} It has been removed: run again to remake it."
    if isinstance(error, CreditCvarError):
        return str(error)
    return system_fault(error) or "".join(traceback.format_exception(error))


def system_fault(error: BaseException) -> str | None:
    """Word a lack of memory, space or access that led to an error, or return None."""
    cause: BaseException | None = error
    while cause:  # libraries wrap the system's errors in their own
        number = getattr(cause, "errno", None)
        if isinstance(cause, MemoryError):
            return "Out of memory. Run fewer jobs at once (--cores), or fewer scenarios."
        if number in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            return DISK_FULL
        if number in (errno.EACCES, errno.EPERM, errno.EROFS):
            return f"{cause}. Give this account access to it and run again."
        cause = cause.__context__
    return None
