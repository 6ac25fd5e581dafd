"""Which failures are worth another try, and after how long."""

import random

import httpx

from subspaced.errors import ServiceError

LONGEST_WAIT_SECONDS = 120
"""If `Retry-After` asks for more, the caller gets the error: trying sooner would be no use."""
_FIRST_PAUSE_SECONDS = 0.5
"""Where the service names none. It doubles with each retry."""
_LONGEST_PAUSE_SECONDS = 15
"""Where the service names no time, the pause doubles from the first to the longest."""

_BUSY = 429, 503
_DROPPED_BEHIND_A_PROXY = 502, 504
_DROPPED = httpx.NetworkError, httpx.RemoteProtocolError, httpx.ConnectTimeout
"""Not a timeout of reading or writing, by which the caller said how long to wait."""
_NEVER_SENT = httpx.ConnectError, httpx.ConnectTimeout


def pause_after(error: Exception, n_retries: int) -> float | None:
    """The seconds before the next try, or None if there should be none."""
    if isinstance(error, ServiceError):
        is_still_at_it = error.status == 409 and error.retry_after is not None
        if error.status not in (*_BUSY, *_DROPPED_BEHIND_A_PROXY) and not is_still_at_it:
            return None
        if error.retry_after is not None:
            return error.retry_after if error.retry_after <= LONGEST_WAIT_SECONDS else None
    elif not isinstance(error, _DROPPED):
        return None
    pause = min(_FIRST_PAUSE_SECONDS * 2.0 ** min(n_retries, 64), _LONGEST_PAUSE_SECONDS)
    # Callers that failed together should not come back together. The caller's seed is left alone.
    return random.SystemRandom().uniform(pause / 2, pause)


def may_have_acted(error: Exception) -> bool:
    """Whether the service may have done what was asked, although the request failed."""
    if isinstance(error, ServiceError):
        return error.status >= 500
    return not isinstance(error, _NEVER_SENT)
