"""Where compiled kernels are kept between runs.

Numba's own cache sits beside the source, misses edits to callees in other files, and raises when no folder is
writable. Here a kernel's folder is in the user's cache and is named by a hash of all the code that it can contain.
"""

import functools
import hashlib
import inspect
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import caching


@functools.cache
def _shared_digest() -> bytes:
    digest = hashlib.sha256(f"{numba.__version__} {sys.version}".encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    return digest.digest()


def cache_folder(function: Callable[..., Any]) -> Path | None:
    """The folder for `function`'s machine code, or None if it has no source file to hash."""
    source = Path(inspect.getfile(function))
    if not source.is_file():
        return None
    digest = hashlib.sha256(_shared_digest() + function.__module__.encode())
    helpers = {getattr(value, "py_func", function) for value in function.__globals__.values() if _is_compiled(value)}
    for content in sorted(Path(name).read_bytes() for name in {inspect.getfile(f) for f in (function, *helpers)}):
        digest.update(content)
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("parallel-amc")
    return Path(root, "kernels", f"{function.__name__}-{digest.hexdigest()[:20]}")


def _is_compiled(value: object) -> bool:
    return isinstance(value, numba.core.dispatcher.Dispatcher)


class _Locator(caching._CacheLocator):
    def __init__(self, folder: Path, source: str) -> None:
        self._folder = folder
        self._py_file = source

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return "0"

    @classmethod
    def from_function(cls, py_func: Callable[..., Any], py_file: str) -> "_Locator | None":
        folder = cache_folder(py_func)
        return None if folder is None else cls(folder, py_file)


class _Implementation(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):
    _impl_class = _Implementation


def attach_cache(dispatcher: Any) -> None:
    """Cache `dispatcher`'s code if its folder can be written; otherwise it compiles at each start."""
    folder = cache_folder(dispatcher.py_func)
    if folder is None:
        return
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return
    dispatcher._cache = _Cache(dispatcher.py_func)
