"""A client for the parallel-amc pricing service."""

from parallel_amc_client.client import Client
from parallel_amc_client.errors import AmcError, FieldError, RefusedError, UnauthorizedError, UnavailableError
from parallel_amc_client.jobs import Job
from parallel_amc_client.progress import Progress
from parallel_amc_client.results import Result

__version__ = "1.2.0"

__all__ = [
    "AmcError",
    "Client",
    "FieldError",
    "Job",
    "Progress",
    "RefusedError",
    "Result",
    "UnauthorizedError",
    "UnavailableError",
]
