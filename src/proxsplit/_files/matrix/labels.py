"""Telling the body of a table from its title, its header row and its index column."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from ..errors import Refusal
from .numbers import is_value

_INDEX_NAME = re.compile(r"|index|idx|id|row|no?\.?|nr\.?|y|y ?[/\\] ?x|unnamed: 0", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]


def strip_labels(rows: list[Row]) -> list[Row]:
    """Return the rows of the body, all of one length, from rows that are not blank."""
    rows = _without_margins(rows)
    widths = Counter(len(row.cells) for row in reversed(rows) if any(map(is_value, row.cells)))
    width = max(widths, key=widths.__getitem__, default=0)
    start = next((i for i, row in enumerate(rows) if not _is_heading(row.cells, width)), len(rows))
    if start == len(rows):
        raise Refusal("it holds no rows of numbers; write one row of the matrix a line")
    header, body = rows[start - 1].cells if start else [], rows[start:]
    if len(header) < width - 1:
        header = []

    if not header and _is_numbered_header(body[0].cells, [row.cells[0] for row in body[1:]], width):
        header, body = ["", *body[0].cells[1 - width :]], body[1:]

    if len(body[0].cells) > 1 and _has_index(header, [row.cells[0] for row in body], width):
        body = _check_widths([Row(line, cells[1:]) for line, cells in body], width - 1)
    else:
        body = _check_widths(_without_margins(body), 0)
        columns = [list(column) for column in zip(*(row.cells for row in body), strict=True)]
        for name, column in zip(header[1:], columns[1:], strict=False):
            if name and _INDEX_NAME.fullmatch(name) and len(column) > 2 and _counts(column):
                raise Refusal(
                    f"line {body[0].line}: the column {name!r} numbers the rows; put it first, or delete it"
                )
        if _is_numbering(columns, body[0].line, "column"):
            body = [Row(line, cells[1:]) for line, cells in body]
    if not header and _is_numbering([row.cells for row in body], body[0].line, "row"):
        return body[1:]
    return body


def _without_margins(rows: list[Row]) -> list[Row]:
    """Remove the empty columns on the left, and the empty cells that end each row."""
    filled = [[i for i, cell in enumerate(row.cells) if cell] for row in rows]
    left = min((columns[0] for columns in filled), default=0)
    return [
        Row(line, cells[left : columns[-1] + 1]) for (line, cells), columns in zip(rows, filled, strict=True)
    ]


def _is_heading(cells: list[str], width: int) -> bool:
    """Whether a row is words. A row of numbers with a slip in it is not, and must be reported."""
    filled = [cell for cell in cells if cell]
    numbers = sum(map(is_value, filled))
    if not numbers:
        return True
    words = [cell for cell in filled if not is_value(cell) and re.search(r"[^\W\d](?![.,]?\d)", cell)]
    if len(cells) != width:
        return bool(words) and (words[0] == filled[0] or 2 * numbers <= len(filled))
    return bool(words) and 2 * numbers < len(filled)


def _is_numbered_header(top: list[str], left: list[str], width: int) -> bool:
    """Whether indices or coordinates run along the top, from a corner that is empty, named or left out."""
    if not left or width < 2:
        return False
    if len(top) == width - 1:
        return _counts(top) and _counts(left)
    indexed = _steps(left) or not any(map(is_value, left))
    return len(top) == width and bool(_INDEX_NAME.fullmatch(top[0])) and _steps(top[1:]) and indexed


def _has_index(header: list[str], column: list[str], width: int) -> bool:
    if all(cell and not is_value(cell) for cell in column):
        return len(column) > 1 or bool(header)
    if len(header) == width:
        return bool(_INDEX_NAME.fullmatch(header[0])) and _steps(column)
    return bool(header) and len(header) == width - 1 and _counts(column)  # R leaves the corner out.


def _steps(cells: list[str]) -> bool:
    """Whether cells go up or down in equal steps, as indices and coordinates do."""
    try:
        values = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return False
    if len(values) < 3:  # Any two numbers are evenly spaced.
        return _counts(cells) or (values[0] == -values[-1] != 0)
    with np.errstate(all="ignore"):
        steps = np.diff(values)
        return bool(steps[0] != 0 and np.allclose(steps, steps[0], rtol=0.01, atol=0))


def _counts(cells: list[str]) -> bool:
    return any(cells == [str(start + i) for i in range(len(cells))] for start in (0, 1))


def _is_numbering(lines: list[list[str]], line: int, kind: str) -> bool:
    """Whether the first of some rows or columns only numbers the others, from 0 or from 1."""
    first, others = lines[0], [cell for cells in lines[1:] for cell in cells]
    if len(first) < 3 or not others or not _counts(first):
        return False
    if all(re.fullmatch(r"-?0|-?0[.,]\d+|.*[eE]-\d+", cell) for cell in others):
        return True  # Weights under 1, beside which 1, 2, 3 cannot be light.
    if len(lines) == len(first) + 1 or all(re.search("[.,]", cell) for cell in others):
        raise Refusal(
            f"line {line}: the first {kind}, {first[0]} to {first[-1]}, may be labels or "
            f"values; delete it, or write its {first[0]} as {first[0]}.0 to keep it"
        )
    return False


def _check_widths(rows: list[Row], width: int) -> list[Row]:
    width = width or Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    for line, cells in rows:
        if len(cells) != width:
            raise Refusal(
                f"line {line}: {' '.join(cells)[:30]!r} is {len(cells)} wide "
                f"where other rows are {width}; complete the row, or remove it"
            )
    return rows
