"""The dashboard: static files that call the public API from the browser."""

from service.dashboard.routes import router

__all__ = ["router"]
