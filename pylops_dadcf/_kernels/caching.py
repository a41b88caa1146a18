"""Numba's disk cache, with one checked file for each compiled signature.

Numba numbers its files in a shared index. Two processes that compile different signatures at once
can take the same number, after which the index names the wrong code. Here a file is named after
what it holds, is replaced all at once, and is compiled again if its checksum fails.
"""

import contextlib
import hashlib
import os
import pickle
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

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
        path, data = self._path(key), serialize.dumps(compiled)
        draft = path.with_suffix(f".{secrets.token_hex(6)}")
        try:
            draft.write_bytes(self._checksum(key, data) + data)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


class _Cache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Files(os.path.join(self.cache_path, self._impl.filename_base))

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        # The function's name already stands for its source.
        return signature, codegen.magic_tuple()

    def save_overload(self, signature: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # A full disk costs only the next run's time.
            super().save_overload(signature, data)


def cached(compiler: Any, function: Callable[..., Any]) -> Any:
    """Give a dispatcher or a C callback its cache, unless no folder can be written."""
    with contextlib.suppress(RuntimeError):
        compiler._cache = _Cache(function)
    return compiler
