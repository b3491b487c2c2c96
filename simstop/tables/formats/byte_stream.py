"""A file or standard input as bytes, unpacked, and for text as UTF-8 in blocks of whole lines."""

import bz2
import codecs
import contextlib
import gzip
import io
import lzma
import sys
import zlib
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import IO, Any, TypeVar

import charset_normalizer

from simstop.support.errors import InputError

MAX_LINE = 1 << 20
"""Bytes."""

_T = TypeVar("_T")

_BLOCK = 1 << 22  # bytes at a time: enough for polars to be quick, and little memory
_PACKED = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class ByteStream:
    """A stream whose first bytes can be looked at, even if it is a pipe."""

    def __init__(self, stream: IO[Any], path: str | None) -> None:
        self.path = path
        """The path at which a library can open the same bytes by itself, if it can."""
        self._stream = stream
        self.head = self._read(_BLOCK)

    def blocks(self) -> Iterator[bytes]:
        block = self.head
        while block:
            yield block
            block = self._read(_BLOCK)

    def whole(self) -> str | io.BytesIO:
        """The whole content, or its path, for the readers that need to seek."""
        return self.path or io.BytesIO(b"".join(self.blocks()))

    def _read(self, size: int) -> bytes:
        try:
            # On to the end of the line, which spares most text a copy later.
            return bytes(self._stream.read(size) + self._stream.readline(4096))
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"the file is damaged or cut short: {error}") from None


class _Rejoined(io.RawIOBase):
    """A source from its start again, for a decompressor."""

    def __init__(self, source: ByteStream) -> None:
        self._blocks, self._current = source.blocks(), io.BytesIO()

    def read(self, size: int | None = -1) -> bytes:
        data = self._current.read(size)
        if not data:
            self._current = io.BytesIO(next(self._blocks, b""))
            data = self._current.read(size)
        return data


@contextlib.contextmanager
def open_source(path: str) -> Iterator[ByteStream]:
    """Open `path`, or standard input for "-".

    The content says how it is packed, and not the name.
    """
    with contextlib.ExitStack() as stack:
        try:
            stream = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
        except OSError as error:
            raise InputError(f"cannot open it: {error.strerror}") from None
        source = ByteStream(stream, path if path != "-" and stream.seekable() else None)
        for magic, unpack in _PACKED.items():
            if source.head.startswith(magic):
                source = ByteStream(stack.enter_context(unpack(_Rejoined(source))), None)  # type: ignore[operator]
        if not source.head:
            raise InputError("it is empty")
        yield source


def read_ahead(items: Iterator[_T]) -> Iterator[_T]:
    """Make each next item in a thread, while the caller works on this one."""
    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = thread.submit(next, items, None)
            yield item


def detect_encoding(head: bytes, wanted: Sequence[str] = ()) -> str:
    """Numbers read the same in every legacy encoding, so a wrong guess can only garble names.

    `wanted` are column names that the user gave: an encoding that shows them is the right one.
    """
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    start = head[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(odd - even) > len(start) / 5:  # a stretch of NULs, as a crash leaves, is in both
        return "utf-16-le" if odd > even else "utf-16-be"
    if head.isascii():
        return "utf-8"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    faults = text.count("\ufffd")
    if 10 * faults <= len(text) - len(text.encode("ascii", "ignore")):  # a stray byte is no sign
        return "utf-8"
    lines = [line for line in head[: 1 << 16].splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:50])
    guesses = [match.encoding for match in charset_normalizer.from_bytes(sample)]
    # Windows Western is by far the commonest. In a Latin script, few letters in a row have accents.
    western = all(len(run) <= 2 for run in sample.translate(bytes(128) + b"x" * 128).split(b"\0"))
    candidates = ["cp1252"] * western + guesses + ["cp1252", "mac_roman", "cp850"]
    candidates = [candidate for candidate in candidates if "1,a".encode(candidate) == b"1,a"]
    for encoding in candidates:
        text = sample.decode(encoding, "replace").casefold()
        if all(name.isascii() or name.casefold() in text for name in wanted):
            return encoding
    return candidates[0]


def text_blocks(source: ByteStream, encoding: str) -> Iterator[bytes]:
    """The text as UTF-8 with plain line ends, in blocks that each end with one."""
    try:
        native = codecs.lookup(encoding).name in ("utf-8", "utf-8-sig")
        "".encode(encoding)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    rest = b""
    for index, block in enumerate(source.blocks()):
        try:
            block = block if native else decoder.decode(block).encode()
        except UnicodeError as error:
            raise InputError(f"it is not in {encoding}: {error}") from None
        block = rest + (block if index else block.removeprefix(codecs.BOM_UTF8))
        held = b"\r" * block.endswith(b"\r")  # its line feed may open the next block
        if b"\r" in block:
            block = _plain_line_ends(block[: len(block) - len(held)])
        _check_line_length(block)
        end = block.rfind(b"\n") + 1
        rest = block[end:] + held
        if end:
            yield block[:end]
    if rest := rest.rstrip(b"\x1a"):  # the end-of-file mark of DOS
        yield rest.rstrip(b"\r") + b"\n"


def _plain_line_ends(block: bytes) -> bytes:
    # Dropping each CR is several times faster, and right if none stands alone.
    if block.count(b"\r\n") == block.count(b"\r"):
        return block.translate(None, b"\r")
    return block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _check_line_length(block: bytes) -> None:
    start = 0
    while len(block) - start > MAX_LINE:
        start = block.rfind(b"\n", start, start + MAX_LINE + 1) + 1
        if not start:
            raise InputError(
                f"a line is longer than the limit of {MAX_LINE:,} bytes: "
                "put one observation on each line"
            )
