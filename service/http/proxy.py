"""What proxies and load balancers need: a sub-path to serve under, and answers to HEAD."""

from collections.abc import Iterable

from starlette.types import ASGIApp, Receive, Scope, Send


class UnderRootPath:
    """Serves the application at `root_path`, whether or not the proxy strips that from what it passes on."""

    def __init__(self, app: ASGIApp, root_path: str, own_paths: Iterable[str]) -> None:
        self._app = app
        self._root_path = root_path
        # Under /price, say, "/price/batch" could be either. Such a root is taken to have been stripped.
        self._may_be_kept = _first_segment(root_path) not in map(_first_segment, own_paths)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        root, path = self._root_path, scope["path"]
        is_kept = self._may_be_kept and f"{path}/".startswith(f"{root}/")
        # In ASGI, `path` begins with `root_path`.
        whole = {} if is_kept else {"path": root + path, "raw_path": root.encode() + scope["raw_path"]}
        await self._app({**scope, "root_path": root, **whole}, receive, send)


def _first_segment(path: str) -> str:
    return path.split("/")[1]


class HeadAsGet:
    """Answers HEAD wherever GET is answered, but for a stream of events. The server leaves the body out."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["method"] != "HEAD" or scope["path"].endswith("/events"):
            return await self._app(scope, receive, send)
        as_get = {**scope, "method": "GET"}
        try:
            return await self._app(as_get, receive, send)
        finally:
            scope["route"] = as_get.get("route")  # for the log and the metrics
