"""The sections that SCIP-SDP adds to SDPA's format. Each of their lines begins with a star, as a comment does."""

import re

from ..storage.numbers import NumberLines

_GAP = rb"[ \t,;\x1a]*"
_HEADING = re.compile(rb"\*[ \t]*(INTEGERS?|RANK1)\b[ \t]*[*:]?" + _GAP + rb"(?:[*#%\"][^\r\n]*)?(?=[\r\n])", re.IGNORECASE)
_ENTRY = re.compile(_GAP + rb"(\*?)[ \t]*([-+]?\.?\d[^*#%\"]*)")
_INDEX = re.compile(rb"\+?(\d{1,10})(?:\.0*)?")
_INDICATOR = re.compile(rb"(?:^|[\r\n])[ \t]*(-\d+)(?:[ \t,]+\d+){3}[ \t,]+[-+.\d]")
_NO_RANK = "rank constraints are not supported; remove this section to solve the relaxation"


def integers_of(lines: NumberLines, count: int) -> list[int]:
    """Return the variables of `*INTEGER`, counted from 0. Other comments and blank lines may stand among them."""
    if not (first := _HEADING.search(lines.text)):
        return []
    begin = max(lines.text.rfind(end, 0, first.start()) for end in (b"\n", b"\r")) + 1
    found, section = [], None
    for number, line in enumerate(lines.text[begin:].splitlines(), len(lines.text[:begin].splitlines()) + 1):
        if heading := _HEADING.match(line.lstrip() + b"\n"):
            section = heading[1].upper(), number
        elif section is not None and (entry := _ENTRY.match(line)):
            words = entry[2].replace(b",", b" ").replace(b";", b" ").split()
            if not entry[1]:
                section = None  # the data goes on
            elif section[0] == b"RANK1":
                raise lines.source.error(_NO_RANK, section[1])
            else:
                found.append(_index(lines, words, count, number))
    return found


def _index(lines: NumberLines, words: list[bytes], count: int, number: int) -> int:
    index = _INDEX.fullmatch(words[0])
    if index is None or len(words) > 1 or not 1 <= int(index[1]) <= count:
        shown = b" ".join(words)[:24].decode(errors="replace")
        cause = f"each line of *INTEGER has a star and one variable from 1 to {count}, not {shown!r}"
        raise lines.source.error(cause, number)
    return int(index[1]) - 1
