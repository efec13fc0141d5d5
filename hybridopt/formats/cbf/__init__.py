"""The Conic Benchmark Format (Friberg), versions 1 to 4."""

import re

from hybridopt.storage.source import Source

_HEAD = 1 << 16
_COMMENTS = '#%*"'  # CBF's own mark, and the others that the reader of lines skips
_KEYWORDS = "VER|OBJSENSE|VAR|PSDVAR|CON|PSDCON"


def recognises(source: Source) -> bool:
    """An SDPA file begins with a number, and a CBF file with a keyword."""
    lines = (line.strip() for line in Source("", source.data[:_HEAD]).text().splitlines())
    first = next((line for line in lines if line and line[0] not in _COMMENTS), "")
    return re.match(rf"({_KEYWORDS})\b", first) is not None
