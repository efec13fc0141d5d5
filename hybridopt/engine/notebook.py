"""The small table that a notebook shows for a problem or a result."""

from collections.abc import Mapping
from html import escape

_MOST_SHOWN = 8


def _shown(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_shown(item)}" for key, item in list(value.items())[:_MOST_SHOWN])
    if isinstance(value, list):
        return "[" + "; ".join([*map(_shown, value[:_MOST_SHOWN]), *["..."] * (len(value) > _MOST_SHOWN)]) + "]"
    return "-" if value is None else f"{value:.8g}" if isinstance(value, float) else str(value)


def table(rows: Mapping[str, object]) -> str:
    """Dollar signs are wrapped, or the notebook would set the text between two of them as a formula."""
    cells = (
        (escape(name.replace("_", " ")), escape(_shown(value)))
        for name, value in rows.items()
        if value not in ([], {})
    )
    body = "".join(f'<tr><th>{name}</th><td style="text-align: left">{text}</td></tr>' for name, text in cells)
    return f"<table>{body.replace('$', '<span>$</span>')}</table>"
