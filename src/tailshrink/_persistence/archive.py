"""The container: a zip archive of one JSON document and the NumPy arrays it refers to."""

import json
import math
import os
import zipfile
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from .._memory import format_bytes, require_memory
from .._types import Array

MANIFEST = "model.json"
PLAIN_DTYPE_KINDS = "biufcSUMm"

# `write_archive` does not compress, so only a file packed by other means can reach this limit.
_ALWAYS_UNPACKED_BYTES = 100_000_000
_LARGEST_EXPANSION = 20

_HEADER_READERS = {(1, 0): npy.read_array_header_1_0, (2, 0): npy.read_array_header_2_0}


class ModelFileError(ValueError):
    """The file is not a model that this release can open."""


def write_archive(stream: IO[bytes], manifest: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Write the archive. It holds no time of day, so equal models give equal bytes."""
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(_member(MANIFEST), json.dumps(manifest, allow_nan=False, indent=1))
        for name, array in arrays.items():
            with archive.open(_member(name), "w", force_zip64=array.nbytes > 1e9) as member:
                npy.write_array(member, array, allow_pickle=False)


def _member(name: str) -> zipfile.ZipInfo:
    info = zipfile.ZipInfo(name)
    info.external_attr = 0o644 << 16
    return info


class ArchiveReader:
    """Reads members into memory, checking each size before anything is allocated for it."""

    def __init__(self, stream: IO[bytes], label: str) -> None:
        packed = stream.seek(0, os.SEEK_END)
        self._archive = zipfile.ZipFile(stream)
        self._unread = {info.filename: info for info in self._archive.infolist()}
        unpacked = sum(info.file_size for info in self._unread.values())
        limit = max(_ALWAYS_UNPACKED_BYTES, _LARGEST_EXPANSION * packed)
        if unpacked > limit:
            raise ModelFileError(
                f"{label} unpacks to {format_bytes(unpacked)}, past the limit of "
                f"{format_bytes(limit)} for a file of its size. If it is a model that you trust, "
                "unzip it and zip it again without compression."
            )
        require_memory(unpacked, f"The model in {label}", "Open it on a larger machine.")

    def manifest(self) -> Any:
        """Return the JSON document, or None if the archive has none."""
        if MANIFEST not in self._unread:
            return None
        info = self._take(MANIFEST)
        with self._archive.open(info) as member:
            return json.loads(member.read(info.file_size))

    def array(self, name: str) -> Array:
        """Return the array in member `name`."""
        info = self._take(name)
        with self._archive.open(info) as member:
            shape, _, dtype = _HEADER_READERS[npy.read_magic(member)](member)
            if dtype.kind not in PLAIN_DTYPE_KINDS or dtype.itemsize == 0:
                raise ValueError(f"{name!r} holds data of type {dtype}, which is never loaded")
            if math.prod(shape) * dtype.itemsize != info.file_size - member.tell():
                raise ValueError(f"{name!r} does not have the size that its header states")
            member.seek(0)
            array = npy.read_array(member, allow_pickle=False)
        # The kernels take only this machine's byte order.
        return np.asarray(array, dtype=dtype.newbyteorder("="))

    def _take(self, name: str) -> zipfile.ZipInfo:
        # Each member is read once, so that the sizes checked above bound the memory used.
        if name not in self._unread:
            raise ValueError(f"{name!r} is missing or is used twice")
        info = self._unread.pop(name)
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{name!r} is compressed by an unsupported method")
        return info
