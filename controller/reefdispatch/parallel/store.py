"""Finished results on disk, each under a fingerprint of everything that went into it."""

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping, Set
from importlib.metadata import version
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np
from pydantic import BaseModel, TypeAdapter

from reefdispatch.report.files import write_atomically

FORMAT_VERSION = 1

Result = TypeVar("Result")


class Store(Generic[Result]):
    """One JSON file for each job. With no directory, it keeps nothing."""

    def __init__(self, directory: Path | None, result_type: type[Result]) -> None:
        self._directory = directory
        self._adapter = TypeAdapter(result_type)
        self._release = version("reefdispatch")
        self._digests: dict[int, tuple[object, bytes]] = {}
        if directory is not None:
            # Better to learn now that results cannot be kept than after the first job.
            write_atomically(directory / "format", f"{FORMAT_VERSION}\n".encode())

    def load(self, job: object) -> Result | None:
        """None if the job has not been done, or its file is damaged."""
        if self._directory is None:
            return None
        try:
            return self._adapter.validate_json((self._directory / self._name(job)).read_bytes())
        except (OSError, ValueError):
            return None

    def save(self, job: object, result: Result) -> None:
        if self._directory is not None:
            write_atomically(self._directory / self._name(job), self._adapter.dump_json(result))

    def _name(self, job: object) -> str:
        return f"{self._digest((FORMAT_VERSION, self._release, job)).hex()[:32]}.json"

    def _digest(self, value: object) -> bytes:
        """Equal for equal content, in any process. Jobs share big parts, which are hashed once."""
        if id(value) not in self._digests:
            content = b"".join([type(value).__name__.encode(), *self._content(value)])
            self._digests[id(value)] = value, hashlib.sha256(content).digest()
        return self._digests[id(value)][1]

    def _content(self, value: object) -> Iterator[bytes]:
        if dataclasses.is_dataclass(value):
            for field in dataclasses.fields(value):
                yield self._digest(getattr(value, field.name))
        elif isinstance(value, BaseModel):
            yield self._digest(dict(value))
        elif isinstance(value, np.ndarray):
            yield f"{value.dtype}{value.shape}".encode()
            yield self._digest(value.tolist()) if value.dtype.hasobject else value.tobytes()
        elif isinstance(value, Mapping):
            yield from sorted(map(self._digest, value.items()))
        elif isinstance(value, Set):
            yield from sorted(map(self._digest, value))
        elif isinstance(value, list | tuple):
            yield from map(self._digest, value)
        elif hasattr(value, "to_csv"):  # A pandas table, whose repr leaves out rows.
            yield value.to_csv().encode()
        elif hasattr(value, "__dict__") and type(value).__repr__ is object.__repr__:
            yield self._digest(vars(value))
        else:
            yield repr(value).encode()
