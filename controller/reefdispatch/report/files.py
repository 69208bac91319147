"""Writing files so that they outlast an interruption or a power cut."""

import os
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

from reefdispatch.errors import InputError


def write_atomically(path: Path, content: bytes) -> None:
    """Whenever it is cut off, it leaves the old file or the new one, never a part."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        make_folder(path.parent)
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())  # Or the new name could reach the disk before the content.
        partial.replace(path)
        _sync(path.parent)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def make_folder(folder: Path) -> None:
    """With its parents. A new folder is on the disk only once the one above it is synced."""
    missing = list(takewhile(lambda each: not each.exists(), [folder, *folder.parents]))
    folder.mkdir(parents=True, exist_ok=True)
    for made in missing:
        _sync(made.parent)


def _sync(folder: Path) -> None:
    with suppress(OSError):  # Some file systems cannot sync a folder.
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
