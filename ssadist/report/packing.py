"""The page's data as one compressed text, which `unpack` in ``page.js`` reads.

The text is base64 of a zlib stream. That holds the length of a JSON document, the document, and
then the bytes of its arrays. So no name of the user's ever stands in the page's script.
"""

import base64
import json
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: A curve is stored on this many levels, which is more than a printed panel has pixels.
_LEVELS = 4094
_TYPES = {"|u1": "Uint8", "<u2": "Uint16", "<i4": "Int32", "<f4": "Float32", "<f8": "Float64"}


def pack(document: Any) -> str:
    """`document` is what JSON can hold, and NumPy arrays, which the script gets flattened."""
    buffer = bytearray()

    def stored(array: NDArray | np.generic) -> Any:
        if not array.ndim:
            return array.item()
        flat = np.ravel(array).astype(array.dtype.newbyteorder("<"))
        if flat.dtype.kind in "iu":  # neighbours are alike, so their differences are small
            flat = np.diff(flat, prepend=flat.dtype.type(0))
        place = {"array": _TYPES[flat.dtype.str], "start": len(buffer), "length": len(flat)}
        # All the first bytes come first, then all the second ones, which compresses better.
        buffer.extend(flat.view(np.uint8).reshape(-1, flat.itemsize).T.tobytes())
        return place

    text = json.dumps(document, default=stored, allow_nan=False, separators=(",", ":")).encode()
    return base64.b64encode(zlib.compress(len(text).to_bytes(4) + text + buffer)).decode()


def rounded(values: NDArray) -> NDArray:
    """To between four and five significant digits, so that the last byte of each is zero."""
    fraction, exponent = np.frexp(values.astype(float))
    values = np.ldexp(np.round(fraction * 2**16) / 2**16, exponent)
    sizes = abs(values[np.isfinite(values) & (values != 0)])
    return values.astype(np.float32) if ((sizes > 1e-37) & (sizes < 1e38)).all() else values


def as_levels(rows: NDArray) -> dict[str, NDArray]:
    """Each row as whole levels: a value is `low` + `step` * (level - 1), and level 0 is a gap."""
    known = np.isfinite(rows)
    low = np.where(known.any(axis=1), rows.min(axis=1, initial=np.inf, where=known), 0)
    above = np.where(known, rows - low[:, None], 0)
    step = above.max(axis=1, initial=0) / _LEVELS
    levels = np.where(known, 1 + np.rint(above / np.where(step > 0, step, 1)[:, None]), 0)
    return {"low": low, "step": step, "levels": levels.astype(np.uint16)}
