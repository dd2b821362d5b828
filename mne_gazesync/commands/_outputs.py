"""A command's files: all of them are written, or none."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory


def check_free(paths: Sequence[Path], overwrite: bool, inputs: Sequence[Path] = ()) -> None:
    """Raise if writing would replace an input or, without ``overwrite``, any file."""
    taken = [path for path in paths if path.exists()]
    for path in taken:
        if any(map(path.samefile, inputs)):
            raise ValueError(f"{path} is one of the input files. Choose another name for -o.")
        if path.is_dir():
            raise IsADirectoryError(f"{path} is a folder. Choose another name for -o.")
    if taken and not overwrite:
        raise FileExistsError(
            f"{taken[0]} exists. Pass --overwrite to replace it, or choose another name for -o."
        )


@contextmanager
def write_together(folder: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch folder, whose files move into ``folder`` once all are complete."""
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".gazesync-", dir=folder) as scratch:
        yield Path(scratch)
        files = sorted(Path(scratch).iterdir())
        check_free([folder / file.name for file in files], overwrite)
        for file in files:
            file.replace(folder / file.name)
