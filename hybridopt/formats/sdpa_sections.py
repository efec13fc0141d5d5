"""The sections that SCIP-SDP adds to SDPA's format. Each of their lines begins with a star, as a comment does."""

import re

from ..storage.numbers import NumberLines

_NAMES = rb"(INTEGER|RANK1|INDICATOR)"
_ANY_HEADING = re.compile(rb"\*[ \t]*" + _NAMES, re.IGNORECASE)
_HEADING = re.compile(rb"\*[ \t]*" + _NAMES + rb"S?[ \t*:,;]*(.*)", re.IGNORECASE)
_ENTRY = re.compile(rb"(\*?)[ \t]*([-+]?\.?\d[^*#%\"]*)")
_INDEX = re.compile(rb"\+?(\d{1,10})(?:\.0*)?[ \t,;\x1a]*")
_REFUSED = {b"RANK1": "rank constraints", b"INDICATOR": "indicator constraints"}


def integers_of(lines: NumberLines, count: int) -> list[int]:
    """Return the variables of `*INTEGER`, counted from 0. Other comments and blank lines may stand among them."""
    if not (first := _ANY_HEADING.search(lines.text)):
        return []
    begin = max(lines.text.rfind(end, 0, first.start()) for end in (b"\n", b"\r")) + 1
    found, section, opened, is_certain = [], b"", 0, False
    for number, line in enumerate(lines.text[begin:].splitlines(), len(lines.text[:begin].splitlines()) + 1):
        if heading := _HEADING.match(line.strip()):
            # With more words it may be a comment, and then only a bare index on a later line makes it a section.
            section, opened, is_certain = heading[1].upper(), number, not heading[2]
            if section == b"INTEGER" and re.fullmatch(rb"[\d \t,;*]+", heading[2]):
                raise lines.source.error("each variable of *INTEGER needs a line of its own, such as *1", number)
        elif section and (entry := _ENTRY.match(line.strip())):
            if not entry[1]:
                section = b""  # the data goes on
            elif (index := _INDEX.fullmatch(entry[2])) or is_certain:
                if section in _REFUSED:
                    cause = f"{_REFUSED[section]} are not supported; remove this section to solve the relaxation"
                    raise lines.source.error(cause, opened)
                if index is None or not 1 <= int(index[1]) <= count:
                    shown = entry[2].strip()[:24].decode(errors="replace")
                    cause = f"each line of *INTEGER has a star and one variable from 1 to {count}, not {shown!r}"
                    raise lines.source.error(cause, number)
                found.append(int(index[1]) - 1)
                is_certain = True
    return found
