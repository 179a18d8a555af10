"""Submits a request as a job, waits for it, and prints its result as JSON.

python submit_and_poll.py http://127.0.0.1:8000 american-put.json
"""

import json
import os
import sys
import time
import uuid
from pathlib import Path
from typing import Any

import httpx

ATTEMPTS = 60


def call(client: httpx.Client, method: str, path: str, **options: Any) -> Any:
    """The JSON answer. Tries again while the service is busy or restarting."""
    for _ in range(ATTEMPTS):
        try:
            response = client.request(method, path, **options)
        except httpx.TransportError as error:
            print(f"no answer: {error}", file=sys.stderr)
            time.sleep(1)
            continue
        if response.is_success:
            return response.json()
        if response.status_code not in (429, 503):
            sys.exit(response.text)
        time.sleep(int(response.headers.get("Retry-After", 1)))
    sys.exit("The service stayed unavailable.")


def run_job(client: httpx.Client, request: bytes) -> Any:
    # With this header, a submission that is sent twice still makes one job.
    job = call(client, "POST", "/jobs", content=request, headers={"Idempotency-Key": str(uuid.uuid4())})
    while job["status"] in ("queued", "running"):
        print(f"{job['status']} {job['progress']:.0%}", file=sys.stderr)
        time.sleep(0.25)
        job = call(client, "GET", f"/jobs/{job['id']}")
    if job["status"] != "succeeded":
        sys.exit(f"{job['status']}: {json.dumps(job['error'])}")
    return job["result"]


def main(url: str, request_file: str) -> None:
    key = os.environ.get("AMC_API_KEY")
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    with httpx.Client(base_url=url, headers=headers, timeout=60) as client:
        print(json.dumps(run_job(client, Path(request_file).read_bytes()), indent=2))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
