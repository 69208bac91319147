"""Writing output files."""

import os
from pathlib import Path

from reefdispatch.errors import InputError


def write_atomically(path: Path, content: bytes) -> None:
    """An interruption leaves the old file or the new one, never a part."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(content)
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from None
