"""Where compiled kernels are kept between runs.

Numba's own cache sits beside the source, misses edits to callees in other files, and raises when no folder is
writable. Here a kernel's folder is in the user's cache and is named by a hash of all the code that it can contain.
The cache never stops a start: a file that cannot be read back as it was written is compiled again.
"""

import contextlib
import functools
import hashlib
import inspect
import os
import pickle
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import caching

# Other installs and versions share the cache, so a folder goes only when none of them has used it for this long.
UNUSED_SECONDS = 30 * 86_400

_FOLDER_NAME = re.compile(r".+-[0-9a-f]{20}")
_CHECKSUM_BYTES = hashlib.sha256().digest_size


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
    # Positions are compiled in, and a layout (see `columns`) may be declared in a file that holds no compiled code.
    layouts = {repr(value) for f in (function, *helpers) for value in f.__globals__.values() if _is_layout(value)}
    digest.update(" ".join(sorted(layouts)).encode())
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("parallel-amc")
    return Path(root, "kernels", f"{function.__name__}-{digest.hexdigest()[:20]}")


def _is_compiled(value: object) -> bool:
    return isinstance(value, numba.core.dispatcher.Dispatcher)


def _is_layout(value: object) -> bool:
    return type(value).__module__ == f"{__package__}.columns"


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


class _Files(caching.IndexDataCacheFile):
    """Numba's index and machine code. A power cut can leave either empty, cut short, or with a block of zeros."""

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # unpickling damaged bytes can raise nearly anything
            return {}

    def _load_data(self, name: str) -> Any:
        content = Path(self._data_path(name)).read_bytes()
        checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        # Damage inside the machine code would unpickle, and then run.
        return pickle.loads(pickled) if hashlib.sha256(pickled).digest() == checksum else None

    def _save_data(self, name: str, data: Any) -> None:
        pickled = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(hashlib.sha256(pickled).digest() + pickled)

    def load(self, key: Any) -> Any:
        stored = super().load(key)
        # Two processes that save at once can leave the index naming the other's file.
        return stored[1] if stored is not None and stored[0] == key else None

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (key, data))


class _Cache(caching.FunctionCache):
    _impl_class = _Implementation

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Files(self.cache_path, self._impl.filename_base, self._impl.locator.get_source_stamp())

    def save_overload(self, signature: Any, compiled: Any) -> None:
        _remove_unused_folders(Path(self.cache_path).parent)
        with contextlib.suppress(OSError):  # a full disk, say
            super().save_overload(signature, compiled)


@functools.cache
def _remove_unused_folders(root: Path) -> None:
    """Once in each process that adds to the cache. Whoever needs a removed folder after all compiles again."""
    for folder in root.glob("*"):
        with contextlib.suppress(OSError):
            if _FOLDER_NAME.fullmatch(folder.name) and time.time() - _last_use(folder) > UNUSED_SECONDS:
                shutil.rmtree(folder)


def _last_use(folder: Path) -> float:
    """`attach_cache` touches the folder. Earlier releases do not, and leave only the times at which files were read."""
    files = [file.stat() for file in folder.iterdir()]
    return max([folder.stat().st_mtime, *(max(file.st_atime, file.st_mtime) for file in files)])


def attach_cache(dispatcher: Any) -> None:
    """Cache `dispatcher`'s code if its folder can be written; otherwise it compiles at each start."""
    folder = cache_folder(dispatcher.py_func)
    if folder is None:
        return
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        os.utime(folder)
    except OSError:
        return
    dispatcher._cache = _Cache(dispatcher.py_func)
