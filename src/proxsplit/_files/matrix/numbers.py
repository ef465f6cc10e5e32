"""The numbers in the cells of a table, whichever marks they use for decimals and thousands."""

import math
import re
from collections.abc import Sequence

import numpy as np

from ..errors import Refusal

_NUMBER = re.compile(r"[-+]?(?:\d[\d.,]*|[.,]\d+)(?:e[-+]?\d+)?%?")
_NO_NUMBER = re.compile(r"[-+]?(?:nan|inf|infinity)|na|n/a|null|#n/a|#[a-z/0]+[!?]")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}

Cell = tuple[int, str]  # The line and the text.


def _plain(cell: str) -> str:
    cell = re.sub(r"(?<=\d)['’ ](?=\d{3}(?!\d))| (?=%)", "", cell.lower().replace("−", "-"))
    return re.sub(r"(?<=\d)d(?=[-+]\d)", "e", cell)  # Fortran's exponent.


def is_value(cell: str) -> bool:
    """Whether a cell is a number, or stands where a number is missing; otherwise it is a label."""
    plain = _plain(cell)
    return bool(_NUMBER.fullmatch(plain) or _NO_NUMBER.fullmatch(plain))


def to_numbers(rows: Sequence[tuple[int, list[str]]], separator: str | None) -> np.ndarray:
    """Convert rows of one length, each with its line number."""
    for line, row in rows:
        for column, cell in enumerate(row, 1):
            if not _NUMBER.fullmatch(_plain(cell)):
                what = f"{cell[:30]!r} is not a finite number" if cell else f"value {column} is empty"
                raise Refusal(f"line {line}: {what}; put a number there (0 for no light), or remove the line")
    cells = [(line, _plain(cell)) for line, row in rows for cell in row]
    decimal = _decimal_mark(cells, separator)
    return np.reshape([_convert(cell, decimal) for cell in cells], (len(rows), -1))


def _decimal_mark(cells: list[Cell], separator: str | None) -> str:
    """Tell the decimal mark from the cells that leave no doubt, as 0,5 and 1.234,5 do and 1,234 does not."""
    certain: dict[str, Cell] = {}
    doubtful: dict[str, Cell] = {}
    grouping = unmarked = False
    for cell in cells:
        marks = re.findall("[.,]", cell[1])
        if not marks:
            unmarked |= bool(re.search("[1-9]", cell[1]))
        elif not _GROUPED[marks[-1]].fullmatch(cell[1]):
            certain.setdefault(marks[-1], cell)
            grouping |= len(marks) > 1
        elif len(marks) > 1:
            certain.setdefault("," if marks[0] == "." else ".", cell)
            grouping = True
        else:
            doubtful.setdefault(marks[0], cell)
    seen = certain if grouping else doubtful | certain
    if len(seen) > 1:
        (first_line, first), (line, second) = sorted(seen.values())
        raise Refusal(
            f"line {line}: {second!r} and {first!r} on line {first_line} differ in decimal mark; use one"
        )
    mark = next(iter(seen), ".")
    # If all cells have the mark, the two readings differ only in scale.
    if not certain and doubtful and unmarked and (mark, separator) != (".", ","):
        line, text = doubtful[mark]
        raise Refusal(
            f"line {line}: {text!r} may be a decimal or have a thousands separator; "
            f"write it as {text}0 or as {text.replace(mark, '')}, and the others likewise"
        )
    return mark


def _convert(cell: Cell, decimal: str) -> float:
    line, text = cell
    thousands = "," if decimal == "." else "."
    whole, mark, fraction = text.removesuffix("%").partition(decimal)
    if _GROUPED[thousands].fullmatch(whole):
        whole = whole.replace(thousands, "")
    try:
        value = float(f"{whole}.{fraction}" if mark else whole)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise Refusal(f"line {line}: {text[:30]!r} is not a finite number; put a number there")
    return value / 100 if text.endswith("%") else value
