"""Numba's disk cache, with one checked file for each compiled signature.

Numba numbers its files in a shared index. Two processes that compile different signatures at once
can take the same number, after which the index names the wrong code. Here a file is named after
what it holds, is replaced all at once, and is compiled again if its checksum fails.
"""

import contextlib
import hashlib
import importlib
import os
import pickle
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

_DIGEST = hashlib.sha256().digest_size


class _Files:
    def __init__(self, stem: str) -> None:
        self._stem = stem

    def _path(self, key: Any) -> Path:
        name = hashlib.sha256(repr((numba.__version__, key)).encode()).hexdigest()[:16]
        return Path(f"{self._stem}.{name}.nbc")

    def _checksum(self, key: Any, data: bytes) -> bytes:
        return hashlib.sha256(os.fsencode(self._path(key).name) + data).digest()

    def load(self, key: Any) -> Any:
        with contextlib.suppress(OSError):
            data = self._path(key).read_bytes()
            if data[:_DIGEST] == self._checksum(key, data[_DIGEST:]):
                return pickle.loads(data[_DIGEST:])
        return None

    def save(self, key: Any, compiled: Any) -> None:
        path, data = (
            self._path(key),
            importlib.import_module("numba.core.serialize").dumps(compiled),
        )
        draft = path.with_suffix(f".{secrets.token_hex(6)}")
        try:
            draft.write_bytes(self._checksum(key, data) + data)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


class _Cache:
    """Numba's own cache with our files. Any failure of it costs only a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        cache = importlib.import_module("numba.core.caching").FunctionCache(function)
        # Replacing a member that is no longer there would bring Numba's shared index back.
        if not (hasattr(cache, "_cache_file") and hasattr(cache, "_index_key")):
            raise AttributeError("Numba's cache has changed")
        stem = os.path.join(cache.cache_path, getattr(cache, "_impl").filename_base)  # noqa: B009
        # The function's name already stands for its source.
        vars(cache).update(
            _cache_file=_Files(stem),
            _index_key=lambda signature, codegen: (signature, codegen.magic_tuple()),
        )
        self._inner = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def load_overload(self, *arguments: Any) -> Any:
        with contextlib.suppress(Exception):
            return self._inner.load_overload(*arguments)
        return None

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(Exception):  # A full disk, too.
            self._inner.save_overload(*arguments)


def cached(compiler: Any, function: Callable[..., Any]) -> Any:
    """Give a dispatcher or a C callback its cache, if a folder can be written.

    The cache leans on Numba's private classes. Where those have changed, kernels go without one.
    """
    with contextlib.suppress(Exception):
        compiler._cache = _Cache(function)
    return compiler
