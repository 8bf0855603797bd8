"""Finished chunks, appended to files as they arrive.

A record is a mark, a checksum, a head, the columns' layout as JSON, and their bytes. Nothing is
ever rewritten or synced: a record that is torn, damaged or of another experiment fails its
checksum, and the reader goes on from the next mark. Many records share a file, since shared file
systems limit the number of files.
"""

import contextlib
import json
import math
import struct
import threading
import uuid
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from sweep.common.errors import SweepError
from sweep.evaluation.runner import Columns
from sweep.results.storage.coverage import Coverage

FILE_BYTES = 16_000_000  # a file is closed once it is this large
_MARK = b"\x89chunk1\n"
_FRONT = struct.Struct("<8sI")  # the mark, and the checksum of all that follows
_HEAD = struct.Struct("<3Q")  # the first run, and the bytes of the layout and of the columns


class ChunkLog:
    """The saved chunks of the experiment with this fingerprint, in a folder."""

    def __init__(self, folder: Path, fingerprint: str) -> None:
        self.folder, self._fingerprint = folder, fingerprint
        self._seed = zlib.crc32(fingerprint.encode())
        self._writing = threading.Lock()
        self._file: BinaryIO | None = None
        self.saved = Coverage()
        self.damaged = 0  # places that the last reading had to skip

    def files(self) -> list[Path]:
        return sorted(self.folder.glob(f"{self._fingerprint}-*.chunks"))

    def foreign_files(self) -> list[Path]:
        """The files of chunks that have another fingerprint."""
        return sorted(set(self.folder.glob("*.chunks")) - set(self.files()))

    def put(self, start: int, chunk: Columns) -> None:
        """Append a chunk whose first run is `start`. Any thread may call this."""
        layout = json.dumps([(k, v.dtype.str, v.shape) for k, v in chunk.items()]).encode()
        columns = [np.ascontiguousarray(column).data for column in chunk.values()]
        head = _HEAD.pack(start, len(layout), sum(column.nbytes for column in columns)) + layout
        checksum = zlib.crc32(head, self._seed)
        for column in columns:
            checksum = zlib.crc32(column, checksum)
        with self._writing:
            try:
                self._append([_FRONT.pack(_MARK, checksum) + head, *columns])
            except OSError as error:
                self._close()
                raise SweepError(f"could not save runs in {self.folder}: {error}") from error
            self.saved.add(start, start + len(columns[0]))

    def _append(self, parts: list[bytes | memoryview]) -> None:
        if self._file is None:
            self.folder.mkdir(exist_ok=True)
            name = f"{self._fingerprint}-{uuid.uuid4().hex[:12]}.chunks"
            self._file = (self.folder / name).open("xb")
        self._file.writelines(parts)
        self._file.flush()
        if self._file.tell() >= FILE_BYTES:
            self._close()

    def _close(self) -> None:
        if self._file is not None:
            with contextlib.suppress(OSError):  # what was not written will be missed on reading
                self._file.close()
            self._file = None

    def close(self) -> None:
        with self._writing:
            self._close()

    def scan(self) -> None:
        """Read every chunk, only to bring `saved` and `damaged` up to date."""
        for _ in self.read():
            pass

    def read(self) -> Iterator[tuple[int, Columns]]:
        """Every sound chunk with its first run, in no order. Then `saved` holds just those."""
        self.close()
        found, self.damaged = Coverage(), 0
        for path in self.files():
            for start, chunk in self._read_file(path):
                found.add(start, start + len(next(iter(chunk.values()))))
                yield start, chunk
        self.saved = found

    def _read_file(self, path: Path) -> Iterator[tuple[int, Columns]]:
        try:
            data = path.read_bytes()
        except OSError:
            self.damaged += 1
            return
        at = 0
        while 0 <= at < len(data):
            if record := self._record(memoryview(data)[at:]):
                start, chunk, size = record
                yield start, chunk
                at += size
            else:
                self.damaged += 1
                at = data.find(_MARK, at + 1)

    def _record(self, data: memoryview) -> tuple[int, Columns, int] | None:
        """The first run, columns and size of the record that `data` begins with, if it is sound."""
        at = _FRONT.size + _HEAD.size
        if len(data) < at:
            return None
        start, layout_bytes, column_bytes = _HEAD.unpack_from(data, _FRONT.size)
        end = at + layout_bytes + column_bytes
        if end > len(data):
            return None
        if _FRONT.unpack_from(data) != (_MARK, zlib.crc32(data[_FRONT.size : end], self._seed)):
            return None
        chunk: Columns = {}
        layout = json.loads(bytes(data[at : at + layout_bytes]))
        at += layout_bytes
        for name, kind, shape in layout:
            chunk[name] = np.frombuffer(data, kind, math.prod(shape), at).reshape(shape)
            at += chunk[name].nbytes
        return start, chunk, end
