"""Where bytes come from: files, pipes and standard input, compressed or not."""

import importlib
import io
import os
import re
import shutil
import stat
import sys
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from bayesmax.errors import InputError

_COMPRESSIONS = {
    "gzip": re.compile(rb"\x1f\x8b"),
    "bz2": re.compile(rb"BZh[1-9]1AY"),
    "lzma": re.compile(rb"\xfd7zXZ\x00"),
}


class Source:
    """An input whose start can be read many times, even if it is a pipe.

    Attributes:
        name: The input as the user named it.
        path: The file itself.
        member: What follows the colon in `file.h5:/group/dataset`.
        identity: Equal for two names of the same data.
        once: Whether the input can be read to its end only once.
        stamp: Changes when the file does.
    """

    def __init__(self, name: object) -> None:
        if not isinstance(name, str | bytes | os.PathLike):
            raise InputError(
                f"Cannot read a {type(name).__name__}. Pass a path, a list of paths, "
                "or a table such as a DataFrame."
            )
        text = os.fsdecode(name)
        self._pipe: BinaryIO | None = None
        self._kept = bytearray()
        self._copy: Path | None = None
        self.identity: tuple[object, ...] = (text,)
        self.stamp = (0, 0)
        if text == "-":
            self.name, self.member, self.once = "standard input", "", True
            self.path, self._pipe = Path(), _standard_input()
            return
        self.name = text
        self.path, self.member = _split(text)
        status = self.path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{text} is a directory. Name the files inside it.")
        self.once = not stat.S_ISREG(status.st_mode)
        self.stamp = _stamp(status)
        # Some network file systems report every inode as 0.
        inode = status.st_ino or self.path.resolve()
        self.identity = (status.st_dev, inode, self.member.strip("/"))

    def __getstate__(self) -> dict[str, Any]:
        # A pipe and a temporary copy belong to this process.
        return vars(self) | {"_pipe": None, "_kept": bytearray(), "_copy": None}

    @property
    def is_as_read(self) -> bool:
        """Whether the same bytes can still be had."""
        if self.once or not self.path.exists():
            return self.once and self._copy is not None
        return self.stamp == _stamp(self.path.stat())

    @property
    def can_seek(self) -> bool:
        """Whether the file on disk holds the very bytes that `open` yields."""
        return not self.once and not self._compression()

    @contextmanager
    def open(self, *, last: bool = False) -> Iterator[BinaryIO]:
        """Yield the uncompressed bytes. Before the `last` time, a pipe's are kept."""
        compression = self._compression()
        with ExitStack() as stack:
            handle = stack.enter_context(self._raw(last))
            if compression:
                module = importlib.import_module(compression)
                handle = stack.enter_context(module.open(handle))
            yield handle
        # Standard input is not ours to close.
        if last and self._pipe is not None and self.path != Path():
            self._pipe.close()

    def file(self) -> Path:
        """Return a plain file of the same bytes, for the formats that need to seek."""
        if self._copy is None and (self.once or self._compression()):
            descriptor, name = tempfile.mkstemp(prefix="bayesmax-")
            self._copy = Path(name)
            weakref.finalize(self, self._copy.unlink, missing_ok=True)
            with os.fdopen(descriptor, "wb") as copy, self.open(last=True) as handle:
                shutil.copyfileobj(handle, copy)
        return self._copy or self.path

    def _compression(self) -> str | None:
        with self._raw(last=False) as handle:
            start = handle.read(8)
        found = (name for name, magic in _COMPRESSIONS.items() if magic.match(start))
        return next(found, None)

    def _raw(self, last: bool) -> BinaryIO:
        if not self.once:
            return self.path.open("rb")
        if self._pipe is None:
            self._pipe = self.path.open("rb")
            weakref.finalize(self, self._pipe.close)
        return io.BufferedReader(_Replay(self._kept, self._pipe, keep=not last))


def _stamp(status: os.stat_result) -> tuple[int, int]:
    return status.st_size, status.st_mtime_ns


class _Replay(io.RawIOBase):
    """What was already taken from a pipe, followed by the rest of it."""

    def __init__(self, kept: bytearray, pipe: BinaryIO, keep: bool) -> None:
        self._kept, self._pipe, self._keep, self._position = kept, pipe, keep, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = bytes(self._kept[self._position : self._position + len(buffer)])
        if not data:
            data = self._pipe.read(len(buffer))
            if self._keep:
                self._kept += data
        self._position += len(data)
        buffer[: len(data)] = data
        return len(data)


def _standard_input() -> BinaryIO:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("Nothing is piped to standard input. Name a file instead.")
    if hasattr(sys.stdin, "buffer"):
        return sys.stdin.buffer
    return io.BytesIO(sys.stdin.read().encode())


def _split(text: str) -> tuple[Path, str]:
    """Part `file:member`, allowing for colons in the file's own name."""
    ends = [len(text), *(i for i in reversed(range(len(text))) if text[i] == ":")]
    for end in ends:
        path = Path(os.path.expanduser(text[:end]))  # noqa: PTH111 (never raises)
        try:
            if end and path.exists():
                return path.absolute(), text[end + 1 :]
        except OSError as error:
            raise InputError(f"Cannot read {text}: {error.strerror}.") from error
    raise InputError(f"Cannot read {text or repr(text)}: there is no such file.")
