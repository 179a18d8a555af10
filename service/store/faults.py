"""What has gone wrong with the store, in words fit for the log and for clients.

Redis's own text is not passed on: it can quote a command's arguments, a password among them, or the server's address.
"""

import re

from redis import exceptions
from redis.asyncio.sentinel import MasterNotFoundError


class StoreError(exceptions.RedisError):
    """A fault found by this service. Its text completes "The store is unavailable: ..."."""


class StoreFullError(StoreError):
    pass


class NotPrimaryError(exceptions.ConnectionError):
    pass


def is_from_a_former_primary(error: exceptions.ResponseError) -> bool:
    """A replica's refusal, or that of a primary whose replicas have left it."""
    return isinstance(error, exceptions.ReadOnlyError | exceptions.MasterDownError) or "NOREPLICAS" in str(error)


def reason_for(error: exceptions.RedisError) -> str:
    """A clause without a full stop."""
    match error:
        case StoreError():
            return str(error)
        case NotPrimaryError():
            return "Redis is a read-only replica, or has too few replicas to take writes"
        case MasterNotFoundError():
            return "no Sentinel names a primary; check the hosts, the name and sentinel_password in AMC_REDIS_URL"
        case exceptions.OutOfMemoryError():
            return "Redis is full (maxmemory)"
        case exceptions.AuthenticationError():
            return "Redis refuses the user or the password"
        case exceptions.NoPermissionError():
            command = re.search(r"to run the '([a-z|]+)' command", str(error))
            right = f"to run {command[1].upper()}" if command else "to the keys amc:*"
            return f"the Redis user lacks rights {right}; it needs the ACL in docs/operations.md"
        case exceptions.BusyLoadingError():
            return "Redis is loading its data"
        case exceptions.TimeoutError():
            return "Redis does not answer in time"
        case exceptions.ConnectionError():
            return "Redis cannot be reached, or closes the connection"
    if "MISCONF" in str(error):
        if "No space left" in str(error):
            return "Redis's disk is full"
        return "Redis cannot save its data, most likely because its disk is full"
    return f"Redis refuses a command ({error.status_code or type(error).__name__})"
