"""Logs on standard error: one JSON object a line, or plain lines when a person is watching a terminal."""

import logging
import sys
import warnings
from contextvars import ContextVar

from pydantic.warnings import UnsupportedFieldAttributeWarning
from pythonjsonlogger.json import JsonFormatter

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


def _add_request_id(record: logging.LogRecord) -> bool:
    if current := request_id.get():
        record.request_id = current
    return True


def configure_logging(level: str) -> None:
    handler = logging.StreamHandler()
    handler.addFilter(_add_request_id)
    if sys.stderr.isatty():
        handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)-7s %(message)s", "%H:%M:%S"))
    else:
        handler.setFormatter(
            JsonFormatter(
                ["levelname", "name", "message"],
                rename_fields={"levelname": "level", "name": "logger"},
                timestamp="time",
            )
        )
    logging.basicConfig(level=max(logging.WARNING, logging.getLevelName(level.upper())), handlers=[handler], force=True)
    logging.getLogger("service").setLevel(level.upper())
    logging.captureWarnings(True)
    # FastAPI hides this with a temporary filter, which the compiler's thread can undo.
    warnings.simplefilter("ignore", UnsupportedFieldAttributeWarning)
