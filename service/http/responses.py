"""JSON and problem responses, and how the OpenAPI document describes them."""

from typing import Any

from starlette.responses import Response

from service.problems import problem_for

PROBLEM_MEDIA_TYPE = "application/problem+json"
RETRY_AFTER = {"Retry-After": "2"}
PROBLEM_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: RETRY_AFTER, 503: RETRY_AFTER}
MEANINGS = {
    401: "The service has API keys, and the request carries none of them.",
    403: "The service has no API keys, and the request comes from another site's page or names an unknown host.",
    404: "Nothing is stored under this name.",
    408: "The body did not arrive in time.",
    409: "The job has no result, or there are as many markets as there may be.",
    413: "The body is larger than the service accepts.",
    422: "The request cannot be served as it stands; `errors` names each field and the remedy.",
    429: "The service is full; try again after `Retry-After` seconds.",
    503: "The store, the cluster or the service itself is unavailable; try again after `Retry-After` seconds.",
}


class RawJSON(Response):
    """A body that is already serialised."""

    media_type = "application/json"


def problem_response(error: BaseException) -> Response:
    problem = problem_for(error)
    headers = PROBLEM_HEADERS.get(problem.status)
    return Response(problem.model_dump_json(exclude_none=True), problem.status, headers, PROBLEM_MEDIA_TYPE)


def documented_problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    content = {PROBLEM_MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": MEANINGS[status], "content": content} for status in sorted(statuses)}
