"""Telling files of named arrays from text by their first bytes, without importing a reader."""

import re
import struct

from .source import Source

_HEAD = 4096
_MAGICS = {
    b"PK\x03\x04": "npz",
    b"PK\x05\x06": "npz",
    b"\x93NUMPY": "npy",
    b"\x89HDF\r\n": "hdf5",
    b"MATLAB 7.3 MAT-file": "hdf5",
    b"MATLAB 5.0 MAT-file": "mat",
    b"# Created by Octave": "octave",
    b"Octave-1-": "octave",
}
# SDPA text may open with a brace too, but then a number follows. Near misses get the JSON reader's message.
_JSON = r"""\s*((//|```).*\n\s*)*(\[\s*)?\{\s*["'}/A-Za-z]"""
_MAT_VERSIONS = {b"\x00\x01IM": "mat", b"\x01\x00MI": "mat", b"\x00\x02IM": "hdf5", b"\x02\x00MI": "hdf5"}


def container(source: Source) -> str | None:
    """Return "npz", "mat", "json", a kind that is known only to be refused, or None for anything else."""
    head = source.data[:_HEAD]
    for magic, kind in _MAGICS.items():
        if head.startswith(magic):
            return kind
    if head[124:128] in _MAT_VERSIONS:
        return _MAT_VERSIONS[head[124:128]]
    if _is_mat_version_4(head):
        return "mat"
    return "json" if re.match(_JSON, Source("", head).text()) else None


def _is_mat_version_4(head: bytes) -> bool:
    """It has no signature: a type code, a shape, a flag, and the length of a name that ends in a zero byte."""
    for order in "<>" if len(head) > 20 else "":
        code, _, _, is_complex, length = struct.unpack_from(f"{order}5I", head)
        if code < 2000 and is_complex < 2 and re.fullmatch(rb"[A-Za-z]\w*\0", head[20 : 20 + length]):
            return True
    return False
