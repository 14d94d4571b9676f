"""Output files appear whole or not at all, and never replace an input."""

import os
import secrets
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


def check_output(path: Path, suffixes: Collection[str], inputs: Iterable[Path]) -> None:
    """Raise now for anything that would stop `path` being written later."""
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"cannot tell the format of {path}; end it in {', '.join(suffixes)}")
    with _draft(path) as (target, _):
        if not target.exists():
            return
        if any(source.exists() and target.samefile(source) for source in inputs):
            raise ValueError(f"writing {path} would destroy an input; choose another name")
        if not target.is_file() or not os.access(target, os.W_OK):
            raise ValueError(f"{path} is a folder, a device or read-only; choose another name")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which takes the place of `path` if the block ends without an error."""
    with _draft(path) as (target, draft):
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)


@contextmanager
def _draft(path: Path) -> Iterator[tuple[Path, Path]]:
    target = Path(os.path.realpath(path))  # a symbolic link stays one
    draft = target.parent / f".mgc-{secrets.token_hex(6)}{path.suffix}"
    try:
        draft.touch(exist_ok=False)
        try:
            yield target, draft
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise ValueError(
            f"cannot write {path} ({error.strerror or error}); "
            "choose a folder that exists, is writable and has room"
        ) from None
