"""The OpenAPI document. Routes read their bodies as bytes, to take any encoding, so bodies are described here."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from service.examples import load_examples
from service.http.guard import OPEN_PATHS
from service.schemas import BatchRequest, CalibrateRequest, ExplainRequest, ExposureRequest, PriceRequest, Problem

JOB_BODIES: dict[str, type[BaseModel]] = {
    "/price": PriceRequest,
    "/price/batch": BatchRequest,
    "/exposure": ExposureRequest,
    "/explain": ExplainRequest,
}
BODIES = JOB_BODIES | {"/calibrate": CalibrateRequest}
SECURITY_SCHEMES = {
    "bearer": {"type": "http", "scheme": "bearer"},
    "header": {"type": "apiKey", "in": "header", "name": "X-API-Key"},
}
REFERENCE = "#/components/schemas/{model}"


def openapi_document(app: FastAPI) -> dict[str, Any]:
    document = get_openapi(title=app.title, version=app.version, description=app.description, routes=app.routes)
    components = document["components"]
    _, described = models_json_schema([(body, "validation") for body in BODIES.values()], ref_template=REFERENCE)
    if clashes := described["$defs"].keys() & components["schemas"].keys():
        raise ValueError(f"A request and a response schema share a name: {', '.join(sorted(clashes))}")
    assert Problem.__name__ in components["schemas"]
    components["schemas"] = dict(sorted((components["schemas"] | described["$defs"]).items()))
    for schema in components["schemas"].values():
        _drop_object_defaults(schema)
    _put_fuller_objects_first(components["schemas"], components["schemas"])
    components["securitySchemes"] = SECURITY_SCHEMES

    for path in BODIES:
        document["paths"][path]["post"]["requestBody"] = _request_body([path])
    document["paths"]["/jobs"]["post"]["requestBody"] = _request_body(list(JOB_BODIES))
    market = {"application/json": {"schema": {"$ref": REFERENCE.format(model="Market")}}}
    document["paths"]["/markets/{name}"]["put"]["requestBody"] = {"required": True, "content": market}
    for path, operations in document["paths"].items():
        for operation in operations.values():
            if path not in OPEN_PATHS:
                # The empty entry says that a service may run without keys.
                operation["security"] = [*({name: []} for name in SECURITY_SCHEMES), {}]
    return document


def _drop_object_defaults(schema: dict[str, Any]) -> None:
    """openapi-python-client leaves out a schema with such a default, and every route that uses it."""
    for field in schema.get("properties", {}).values():
        if isinstance(field.get("default"), dict):
            del field["default"]


def _put_fuller_objects_first(part: object, schemas: dict[str, Any]) -> None:
    """In each union without a tag, as generated clients take the first object that fits and drop its other fields."""
    if isinstance(part, dict):
        members = part.get("anyOf", [])
        places = [place for place, member in enumerate(members) if "$ref" in member]
        objects = [members[place] for place in places]
        objects.sort(key=lambda member: -len(schemas[member["$ref"].rpartition("/")[2]].get("required", ())))
        for place, member in zip(places, objects, strict=True):
            members[place] = member
        part = list(part.values())
    if isinstance(part, list):
        for item in part:
            _put_fuller_objects_first(item, schemas)


def _request_body(routes: list[str]) -> dict[str, Any]:
    schemas = [{"$ref": REFERENCE.format(model=BODIES[route].__name__)} for route in routes]
    examples = {
        example.name: {"summary": example.title, "value": example.request}
        for example in load_examples()
        if example.route in routes
    }
    schema = schemas[0] if len(schemas) == 1 else {"anyOf": schemas}
    return {"required": True, "content": {"application/json": {"schema": schema, "examples": examples}}}
