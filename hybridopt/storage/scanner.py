"""Splitting ASCII text into lines of numbers."""

import numpy as np

from ..arrays import Floats, Ints
from ..runtime.jit import set_up, signed, strict_kernel

WORD, BLANK, COMMENT, NEWLINE, LABEL = range(5)
KINDS = np.zeros(256, dtype=np.uint8)
KINDS[list(b" \t\v\f\x1a{}(),;")] = BLANK
KINDS[list(b'"*#%')] = COMMENT
KINDS[list(b"\r\n")] = NEWLINE
KINDS[ord("=")] = LABEL

_PLUS, _MINUS, _POINT, _ZERO, _NINE, _SPACE, _CR, _LF, _D, _E = b"+-.09 \r\nde"
_LOWER_CASE = 32
# One multiplication or division rounds correctly if both operands are exact in binary.
_EXACT_POWERS = np.array([float(f"1e{power}") for power in range(23)])
_EXACT_INTEGER = 2**53


@set_up
@strict_kernel
def scan(text: Ints, kinds: Ints, values: Floats, lines: Ints, hard: Ints) -> tuple[int, int, int]:
    """Read `text`, which ends in a newline. Return the counts of numbers, lines and bytes in `hard`.

    Each line that is not blank gets a row of `lines`: its number, the index of its first value, and the
    offset of its first word or -1. A word ends the line. A number that cannot be rounded correctly here
    is NaN in `values`, and its text is added to `hard`.
    """
    at = count = rows = hard_length = 0
    number, opened = 1, False
    while at < len(text):
        kind = kinds[text[at]]
        if kind == BLANK:
            at += 1
            continue
        if kind == NEWLINE:
            if not (text[at] == _CR and text[at + 1] == _LF):
                number += 1
            at, opened = at + 1, False
            continue
        if kind != COMMENT:
            if not opened:
                lines[rows, 0], lines[rows, 1], lines[rows, 2] = number, count, -1
                rows, opened = rows + 1, True
            begin, sign = at, -1.0 if text[at] == _MINUS else 1.0
            if text[at] == _MINUS or text[at] == _PLUS:
                at += 1
            mantissa = digits = power = zeros = 0
            fraction, exact = False, True
            while _ZERO <= text[at] <= _NINE or (text[at] == _POINT and not fraction):
                if text[at] == _POINT:
                    fraction = True
                else:
                    digits, power, zeros = digits + 1, power - fraction, zeros + 1
                    if text[at] != _ZERO:  # zeros wait, so that trailing ones cost no digits
                        while zeros > 0 and exact:
                            mantissa, zeros = mantissa * 10, zeros - 1
                            exact = mantissa < _EXACT_INTEGER - 9
                        mantissa += signed(text[at]) - _ZERO
                at += 1
            power += zeros
            if digits > 0 and (text[at] | _LOWER_CASE == _E or text[at] | _LOWER_CASE == _D):
                at += 1
                direction = -1 if text[at] == _MINUS else 1
                if text[at] == _MINUS or text[at] == _PLUS:
                    at += 1
                exponent = digits = 0
                while _ZERO <= text[at] <= _NINE:
                    exponent, digits, at = (
                        min(exponent * 10 + signed(text[at]) - _ZERO, 10**12),
                        digits + 1,
                        at + 1,
                    )
                power += direction * exponent
            if digits > 0 and kinds[text[at]] != WORD:
                if exact and abs(power) < len(_EXACT_POWERS):
                    scale = _EXACT_POWERS[abs(power)]
                    values[count] = sign * (mantissa * scale if power >= 0 else mantissa / scale)
                else:
                    values[count] = np.nan
                    for k in range(begin, at):
                        hard[hard_length] = _E if text[k] | _LOWER_CASE == _D else text[k]
                        hard_length += 1
                    hard[hard_length] = _SPACE
                    hard_length += 1
                count += 1
                continue
            lines[rows - 1, 2] = begin
        while kinds[text[at]] != NEWLINE:
            at += 1
    return count, rows, hard_length
