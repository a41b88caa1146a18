"""Replacing a file all at once, or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from pylops_dadcf.files.formats import FileError
from pylops_dadcf.files.interruptions import stop_if_interrupted


def check_target(path: Path, replace: bool) -> None:
    """Refuse a path that could not be written, or that is taken."""
    folder = path.resolve().parent
    if not folder.is_dir():
        raise FileError(f"the folder of {path} does not exist; make it first")
    if path.is_dir():
        raise FileError(f"{path} is a folder; name a file")
    if path.exists() and not replace:
        raise FileError(f"{path} exists; pass --force to replace it")
    if not os.access(folder, os.W_OK):
        raise FileError(f"the folder of {path} is not writable")


@contextmanager
def replacing(path: Path, replace: bool) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path` if the block ends without an error."""
    target = path.resolve()
    draft = target.with_name(f".dadcf-{secrets.token_hex(6)}.part")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        check_target(path, replace)
        if target.exists():
            shutil.copymode(target, draft)
        stop_if_interrupted()
        draft.replace(target)
    except OSError as error:
        raise FileError(f"cannot write {path}: {_cause(error, draft)}") from error
    finally:
        draft.unlink(missing_ok=True)


def _cause(error: OSError, draft: Path) -> str:
    """NumPy tells only how many bytes it wrote, so ask the system why it takes no more."""
    try:
        if not error.strerror:
            with draft.open("ab") as file:
                file.write(bytes(1 << 16))
    except OSError as second:
        error = second
    return error.strerror or str(error)
