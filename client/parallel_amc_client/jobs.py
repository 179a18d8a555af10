"""A job on the service."""

import time
from typing import Literal, Self

from parallel_amc_client.connection import Connection
from parallel_amc_client.errors import AmcError, Document, error_for, own_error
from parallel_amc_client.progress import Progress, showing
from parallel_amc_client.results import Result

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]

_POLL_SECONDS = 0.2
CANCEL_SECONDS = 3.0


class Job:
    """`state` is the job as it was last read, with every field that `GET /jobs/{id}` gives."""

    def __init__(self, connection: Connection, state: Document) -> None:
        self._connection = connection
        self.state = state
        self.id: str = state["id"]

    def __repr__(self) -> str:
        return f"<Job {self.id} {self.status}>"

    @property
    def status(self) -> Status:
        status: Status = self.state["status"]
        return status

    def refresh(self) -> Self:
        return self._call("GET")

    def cancel(self, *, within: float | None = None) -> Self:
        """One that has finished is left as it is. `within` allows one try, of so many seconds."""
        return self._call("DELETE", within=within)

    def request(self) -> Document:
        """What it ran, with any named market as it then was. Change it and send it again to reprice."""
        return self._connection.json("GET", f"/jobs/{self.id}/request", expecting={"product", "requests", "trades"})

    def wait(self, *, timeout: float | None = None, progress: Progress | bool | None = None) -> Result:
        """Its result. A TimeoutError after `timeout` seconds leaves the job running, as does Ctrl-C."""
        try:
            with showing(progress) as shown:
                self._follow(timeout, shown)
            if self.status == "failed":
                raise error_for(self.state["error"])
            if self.status == "cancelled":
                raise own_error(409, "Job cancelled", f"Someone cancelled job {self.id}.")
        except AmcError as error:
            error.job_id = self.id
            raise
        return Result(self.state["result"])

    def _follow(self, timeout: float | None, progress: Progress) -> None:
        started = time.monotonic()
        while self.status in ("queued", "running"):
            if self.status == "queued":
                progress.stage("Queued")
            else:
                progress.advance_to(self.state["progress"], self.state["estimate"])
            if timeout is not None and time.monotonic() - started >= timeout:
                raise TimeoutError(f"Job {self.id} is still {self.status} after {timeout:g} seconds.")
            time.sleep(_POLL_SECONDS)
            self._call("GET", progress=progress)

    def _call(self, method: str, *, within: float | None = None, progress: Progress | None = None) -> Self:
        path = f"/jobs/{self.id}"
        self.state = self._connection.json(method, path, expecting={"id"}, within=within, progress=progress)
        return self
