"""The application: its routes, what surrounds them, and how each kind of failure is answered."""

import functools

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline
from redis import RedisError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

import engine
from service import dashboard
from service.http import (
    coefficient_routes,
    history_routes,
    job_routes,
    market_routes,
    pricing_routes,
    service_routes,
    spreadsheet_routes,
)
from service.http.guard import Guard
from service.http.observer import Observer
from service.http.openapi import openapi_document
from service.http.proxy import HeadAsGet, UnderRootPath
from service.http.responses import problem_response
from service.problems import ProblemError
from service.schemas import FieldError, RequestError
from service.settings import Settings

DESCRIPTION = (
    "Prices, Greeks, bounds and counterparty exposure of products with early exercise, by parallel American Monte "
    "Carlo. Rates and volatilities are decimals, and values are to the holder. Errors follow RFC 9457."
)
CLIENT_CLOSED_REQUEST = 499  # nginx's code; it reaches only the log and the metrics


def create_app(settings: Settings) -> FastAPI:
    """The caller sets `app.state.context` before it serves."""
    app = FastAPIOffline(
        title="parallel-amc",
        version=engine.__version__,
        description=DESCRIPTION,
        redoc_url=None,
        static_url="/docs/static",
        swagger_ui_parameters={"validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
    )
    stores = (market_routes, history_routes, coefficient_routes)
    modules = (pricing_routes, job_routes, spreadsheet_routes, *stores, service_routes, dashboard)
    routers = [routes.router for routes in modules]
    own_paths = [getattr(route, "path", "/") for router in (app.router, *routers) for route in router.routes]
    for router in routers:
        app.include_router(router)
    app.openapi = functools.cache(lambda: openapi_document(app))  # type: ignore[method-assign]

    foreseen = (RequestError, ProblemError, RedisError, engine.ClusterError)
    for kind in (*foreseen, HTTPException, RequestValidationError, ClientDisconnect):
        app.add_exception_handler(kind, _answer_failure)

    # The last one added is the outermost.
    app.add_middleware(HeadAsGet)
    app.add_middleware(Guard, settings=settings)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=("GET", "POST", "PUT", "DELETE"),
            allow_headers=("Authorization", "X-API-Key", "Idempotency-Key", "X-Request-ID"),
            expose_headers=("Content-Disposition", "Location", "Retry-After", "X-Request-ID"),
        )
    app.add_middleware(Observer)
    if settings.root_path:
        app.add_middleware(UnderRootPath, root_path=settings.root_path, own_paths=own_paths)
    return app


async def _answer_failure(_request: Request, error: Exception) -> Response:
    match error:
        case ClientDisconnect():
            return Response(status_code=CLIENT_CLOSED_REQUEST)
        case RequestValidationError():
            faults = (FieldError(field=str(fault["loc"][1]), message=f"{fault['msg']}.") for fault in error.errors())
            return problem_response(RequestError(faults))
        case HTTPException():
            response = problem_response(ProblemError(error.status_code, f"{error.detail}. The routes are at /docs."))
            response.headers.update(error.headers or {})
            return response
    return problem_response(error)
