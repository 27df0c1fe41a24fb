"""The bytes of a trace: decompressed, in UTF-8, a piece at a time."""

import codecs
import gzip
import math
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from ..errors import InputError
from ..experiment.encoding import marked_encoding

CHUNK_BYTES = 1 << 20
MAX_LINE_BYTES = 1 << 20
"""After decompression. In XML, the distance from one element to the next."""

Progress = Callable[[float], None]

_GZIP_MAGIC = b"\x1f\x8b"
_OTHER_ARCHIVES = {
    b"PK\x03\x04": "a zip archive or a spreadsheet",
    b"BZh": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    _GZIP_MAGIC: "gzipped twice",
}


class Source:
    """One reading of a file."""

    def __init__(self, path: Path, progress: Progress | None = None) -> None:
        self.path = path
        self.progress: Progress = progress or (lambda share: None)
        self.cut_short = False
        """Whether the file ended before its format says that it should."""
        self.last_step_is_partial = False
        self.gzipped = False
        self.wanted_from_s = -math.inf
        """A reader may leave out any position before this time."""
        self.head = b""
        for chunk in self.raw_chunks(4096, report=False):
            self.head = chunk
            break
        self.encoding = marked_encoding(self.head)
        for magic, what in _OTHER_ARCHIVES.items():
            if self.head.startswith(magic):
                raise self.error(f"is {what}; give the XML, CSV or Parquet file itself, plain or gzipped")

    def error(self, problem: str, line: int | None = None) -> InputError:
        unit = "row" if self.is_parquet else "line"
        place = f"{self.path}, {unit} {line}" if line else self.path
        return InputError(f"{place}: {problem}")

    @property
    def is_parquet(self) -> bool:
        return self.head.startswith(b"PAR1")

    @property
    def is_xml(self) -> bool:
        return self.head.decode(self.encoding or "utf-8", "replace").lstrip("\ufeff \t\r\n").startswith("<")

    def raw_chunks(self, size: int = 0, report: bool = True) -> Iterator[bytes]:
        size = size or CHUNK_BYTES
        pending = bytearray()
        try:
            with self.path.open("rb") as file:
                total = self.path.stat().st_size
                self.gzipped = file.peek(2).startswith(_GZIP_MAGIC)
                stream = gzip.GzipFile(fileobj=file) if self.gzipped else file
                # read1, because read would lose what it had gathered when the stream is cut short.
                while piece := stream.read1(size - len(pending)):
                    pending += piece
                    if len(pending) == size:
                        if report:
                            self.progress(min(file.tell() / max(total, 1), 1.0))
                        yield bytes(pending)
                        pending.clear()
        except EOFError:
            self.cut_short = True
        except (gzip.BadGzipFile, zlib.error) as error:
            raise self.error(f"its gzip data is damaged ({error})") from None
        except OSError as error:
            raise self.error(f"cannot be read: {error.strerror}") from None
        if pending:
            yield bytes(pending)

    def text_chunks(self) -> Iterator[bytes]:
        if self.encoding is None:
            yield from self.raw_chunks()
            return
        decoder = codecs.getincrementaldecoder(self.encoding)("replace")
        for chunk in self.raw_chunks():
            yield decoder.decode(chunk).encode()
