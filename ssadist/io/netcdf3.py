"""How long a classic NetCDF file must be. The NetCDF library reads what is past the end as zeros.

The layout of the header is in the NetCDF Users Guide, "File Format Specifications"; CDF-5 widens
its counts to eight bytes.
"""

import os
from math import prod
from typing import BinaryIO

_TYPE_SIZES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), 1))


def is_cut_short(path: str) -> bool:
    """Whether this is a classic file that ends before its last value."""
    with open(path, "rb") as file:
        if file.read(3) != b"CDF":
            return False
        try:
            return _Header(file).end_of_data() > os.path.getsize(path)
        except (EOFError, LookupError, OverflowError):
            return True


class _Header:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        version = self._number(1)
        self._count_size, self._offset_size = 8 if version == 5 else 4, 4 if version == 1 else 8

    def end_of_data(self) -> int:
        records, lengths = self._count(), []
        for _ in self._list():
            self._skip(self._count())
            lengths.append(self._count())
        self._skip_attributes()
        ends, in_record = [0], []
        for _ in self._list():
            self._skip(self._count())
            shape = [lengths[self._count()] for _ in range(self._count())]
            self._skip_attributes()
            size = _TYPE_SIZES[self._number(4)] * prod(filter(None, shape))
            self._count()  # the recorded size, which overflows for large variables
            end = self._number(self._offset_size) + size
            if shape[:1] == [0]:
                in_record.append((end, size))
            else:
                ends.append(end)
        if 0 < records < 256**self._count_size - 1:  # the highest count means "as many as fit"
            alone = len(in_record) == 1
            step = sum(size if alone else _padded(size) for _, size in in_record)
            ends += [end + (records - 1) * step for end, _ in in_record]
        return max(ends)

    def _skip_attributes(self) -> None:
        for _ in self._list():
            self._skip(self._count())
            self._skip(_TYPE_SIZES[self._number(4)] * self._count())

    def _list(self) -> range:
        self._number(4)  # what it lists
        return range(self._count())

    def _count(self) -> int:
        return self._number(self._count_size)

    def _number(self, size: int) -> int:
        if len(digits := self._file.read(size)) < size:
            raise EOFError
        return int.from_bytes(digits, "big")

    def _skip(self, size: int) -> None:
        self._file.seek(_padded(size), os.SEEK_CUR)


def _padded(size: int) -> int:
    return size + -size % 4
