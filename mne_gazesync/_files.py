"""Writing files so that a failure leaves no partial one."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PathLike = str | os.PathLike[str]


def check_target(fname: PathLike, overwrite: bool) -> Path:
    """Give the path to write, or raise if it is taken or its folder is missing."""
    path = Path(fname).expanduser()
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists. Pass overwrite=True to replace it.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: create the folder {path.parent} first.")
    return path


@contextmanager
def replace_when_done(path: Path) -> Iterator[Path]:
    """Yield a scratch path, with the same suffixes, that becomes ``path`` on success."""
    scratch = path.with_name(f".{uuid.uuid4().hex[:8]}-{path.name}")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
