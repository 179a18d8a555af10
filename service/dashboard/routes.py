"""Serves the page, its files, and plotly's JavaScript from the installed wheel."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response
from starlette.staticfiles import StaticFiles

# plotly adds an empty <style> element and fills it from script. Allowing that one hash avoids 'unsafe-inline'.
_EMPTY_STYLE = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; script-src 'self'; style-src 'self' {_EMPTY_STYLE}; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    # Revalidated by ETag on each load, so an upgrade never leaves a browser with modules of two versions.
    "Cache-Control": "no-cache",
}
_FILES = StaticFiles(directory=Path(__file__).with_name("static"))

router = APIRouter(include_in_schema=False)


@router.get("/")
async def page(request: Request) -> Response:
    return await _send(_FILES, "index.html", request)


@router.get("/static/plotly.min.js")
async def plotly_script(request: Request) -> Response:
    return await _send(_plotly_files(), "plotly.min.js", request)


@router.get("/static/{path:path}")
async def static_file(path: str, request: Request) -> Response:
    return await _send(_FILES, path, request)


@cache
def _plotly_files() -> StaticFiles:
    """Finds the package without importing it, which would slow every start."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise HTTPException(404, "Charts need the plotly package: install it beside the service.")
    return StaticFiles(directory=Path(spec.origin).with_name("package_data"))


async def _send(files: StaticFiles, path: str, request: Request) -> Response:
    response = await files.get_response(path, request.scope)
    response.headers.update(_HEADERS)
    return response
