"""Prices through a client that openapi-python-client generated, importable as `amc_client`.

    python .ci/use_generated_client.py URL

It runs in the generator's environment, without the service's code.
"""

import json
import math
import sys
import time
import urllib.request

from amc_client import Client
from amc_client.api.jobs import get_job, submit_job
from amc_client.api.pricing import exposure, price, price_batch
from amc_client.models import (
    BatchRequest,
    BatchResponse,
    ExposureRequest,
    ExposureResponse,
    Job,
    PriceRequest,
    PriceResponse,
)

ROUTES = {
    "/price": (price, PriceRequest, PriceResponse),
    "/price/batch": (price_batch, BatchRequest, BatchResponse),
    "/exposure": (exposure, ExposureRequest, ExposureResponse),
}
OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def prices(answer: dict) -> list[float]:
    return [item["result"]["price"] for item in answer["results"]] if "results" in answer else [answer["price"]]


def main(url: str) -> None:
    client = Client(url, raise_on_unexpected_status=True, httpx_args={"trust_env": False})
    with OPENER.open(f"{url}/examples") as response:
        examples = json.load(response)["examples"]
    for example in examples:
        route, request_type, response_type = ROUTES[example["route"]]
        # Without a key there is no warm start, so that both calls give the same digits.
        request = {name: value for name, value in example["request"].items() if name != "instrument_key"}
        for trade in request.get("requests", []):
            trade.pop("instrument_key", None)
        answer = route.sync(client=client, body=request_type.from_dict(request))
        assert isinstance(answer, response_type), (example["name"], answer)
        with OPENER.open(url + example["route"], json.dumps(request).encode()) as response:
            assert prices(answer.to_dict()) == prices(json.load(response)), example["name"]

    put = next(example["request"] for example in examples if example["name"] == "american-put")
    job = submit_job.sync(client=client, body=PriceRequest.from_dict(put))
    while isinstance(job, Job) and job.finished_at is None:
        time.sleep(0.1)
        job = get_job.sync(job.id, client=client)
    assert math.isclose(job.result.price, 4.4867, abs_tol=0.01), job
    print(f"A generated client prices all {len(examples)} examples and runs a job.")


if __name__ == "__main__":
    main(sys.argv[1])
