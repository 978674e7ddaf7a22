"""Unpacking compressed files and archives, with a limit on their unpacked size."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any

import pyarrow as pa

from ssadist._errors import InputError

#: An archive may unpack to 100 times its size or to 32 MiB, whichever is more, but not past 1 GiB.
_MAX_RATIO, _ALWAYS_ALLOWED, _MAX_BYTES = 100, 32 << 20, 1 << 30
#: Parsing takes time and memory for each field. A real table of more fields than this is never
#: compressed by more than `_MAX_RATIO`.
_MAX_FIELDS = 2_000_000
_STREAMS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": partial(pa.input_stream, compression="zstd"),
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
}
_ZIP = b"PK\x03\x04"
#: Workbooks of Excel and of OpenDocument are zip archives that hold one of these.
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_NOT_DATA = re.compile(
    r"(?i)(^|/)(__macosx/|\.|meta|read_?me|licen[cs]e|citation)|notes?\.txt$|metadat"
    r"|\.(html?|pdf|md|xml|json|png|jpg|docx?)$"
)


def is_packed(start: bytes) -> bool:
    return start.startswith((_ZIP, *_STREAMS))


def unpacked(content: bytes, member: str | None) -> bytes:
    """Return the content of the file within; a workbook, or no archive, is left as it is."""
    plausible = _MAX_RATIO * len(content)
    limit = min(max(plausible, _ALWAYS_ALLOWED), _MAX_BYTES)
    try:
        for _ in range(2):  # a workbook, or a compressed file, may itself be in an archive
            if content.startswith(_ZIP):
                with zipfile.ZipFile(io.BytesIO(content)) as archive:
                    if _WORKBOOK_PARTS & {*archive.namelist()}:
                        break
                    names = [name for name in archive.namelist() if not name.endswith("/")]
                    with archive.open(_member(names, member)) as file:
                        content, member = _read(file, limit), None
            elif content[257:262] == b"ustar":
                with tarfile.open(fileobj=io.BytesIO(content), mode="r:") as tar:
                    names = [each.name for each in tar if each.isfile()]
                    content, member = _read(tar.extractfile(_member(names, member)), limit), None
            for start, opener in _STREAMS.items():
                if content.startswith(start):
                    with opener(io.BytesIO(content)) as file:
                        content = _read(file, limit)
                    break
        if content.startswith(_ZIP):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                _require_within(sum(each.file_size for each in archive.infolist()), limit)
    except InputError:
        raise
    except (
        *(OSError, EOFError, ValueError, RuntimeError, OverflowError),
        *(zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError),
    ) as error:
        raise InputError(f"it cannot be unpacked ({error}); check that it is whole") from None
    if member is not None:
        raise InputError("it is no zip or tar archive; unset `member`")
    if len(content) > plausible and not content.startswith((b"CDF", b"\x89HDF")):
        if (fields := sum(map(content.count, b"\n\r,;|\t "))) > _MAX_FIELDS:
            raise InputError(
                f"it unpacks to about {fields} fields, too many for an archive of its size; if you "
                "trust it, unpack it first"
            )
    return content


def _member(names: list[str], member: str | None) -> str:
    """The file that was asked for, or else the only one that is not documentation."""
    data = [name for name in names if not _NOT_DATA.search(name)] or names
    found = data if member is None else [n for n in names if member in (n, n.rpartition("/")[2])]
    if len(found) != 1:
        problem = "it holds several files" if member is None else f"it holds no {member!r}"
        shown = ", ".join(data[:12]) + ", ..." * (len(data) > 12)
        raise InputError(f"{problem}; set `member` to one of {shown}" if data else "it is empty")
    return found[0]


def _read(file: Any, limit: int) -> bytes:
    parts, size = [], 0
    while part := file.read(1 << 22):
        parts.append(part)
        _require_within(size := size + len(part), limit)
    return b"".join(parts)


def _require_within(size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"it unpacks to more than {limit >> 20} MiB, the limit for an archive of its size; if "
            "you trust it, unpack it first"
        )
