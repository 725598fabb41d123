"""Find where a table's data starts, and its column names, from the top rows of a file."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from it2cfnn.errors import InputError
from it2cfnn.formats.columns import counted
from it2cfnn.formats.tables.reading import Reading
from it2cfnn.formats.tables.spellings import Kind, has_unit, is_comment, is_value, kind_of

Row = list[str]

# How many rows at the top are examined, and how many of their last ones show the table's shape.
TOP_ROWS, BODY_ROWS = 1000, 60

_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|.*[°%‰/²³^$€£].{0,6}|-+|in \S+|[kmµμnc]?(m|g|s|l|v|a|w|wh|j|n|pa|hz|bar)"
    r"|[kcf]|deg ?[cf]?|h|hr|min|sec|hpa|psi|rpm|pp[mb]|db|nm|m[23]|ft|lb|mph|mol"
    r"|usd|eur|gbp|pcs|units?|percent|degrees?|celsius|kelvin|fahrenheit|amps?|watts?"
    r"|(kilo|centi|milli)?(met(er|re)s?|grams?|lit(er|re)s?)|newtons?|pascals?|hertz"
    r"|seconds|volts?|y+-m+-d+.*|hh:mm.*|utc|text|string|int|integer|float|double|avg|smp|tot|ts|rn"
)
_RULER = re.compile(r"[-=_+:*~ ]{4,}|={2,}")


@dataclass(frozen=True)
class Shape:
    """The usual number of cells in a row, and the columns that hold numbers or times."""

    width: int
    typed: dict[int, Kind]
    with_units: frozenset[int] = frozenset()

    def fits(self, place: int, cell: str) -> bool:
        """Whether the cell is a value of the kind that its column holds."""
        plain = place in self.with_units or not has_unit(cell)
        return plain and kind_of(cell) is self.typed.get(place)

    def starts_with_word(self, row: Row) -> bool:
        return kind_of(row[0]) is not Kind.EMPTY and not self.fits(0, row[0])

    def tally(self, row: Row) -> tuple[int, int]:
        """How many of the typed columns hold a value in this row, and how many a word."""
        values = words = 0
        for place in self.typed:
            cell = row[place] if place < len(row) else ""
            if self.fits(place, cell):
                values += 1
            elif kind_of(cell) is not Kind.EMPTY:
                words += 1
        return values, words

    def is_data(self, row: Row) -> bool:
        values, words = self.tally(row)
        wide_enough = len(row) >= self.width or values > max(1, len(self.typed) / 2)
        return (
            values > 0 and not words and wide_enough and not is_comment(row[:1] * (0 in self.typed))
        )

    def is_heading(self, row: Row) -> bool:
        values, words = self.tally(row)
        filled = [cell for cell in row if cell]
        wordy = not values and words >= max(1, 0.6 * len(self.typed))
        return wordy and len(set(filled)) == len(filled) > 1 and not is_comment(row)


@dataclass(frozen=True)
class Outline:
    shape: Shape
    # Empty where the file gives no name.
    names: Row
    # The position of the first data row.
    start: int


def body_rows(rows: list[Row]) -> list[Row]:
    filled = [row for row in rows if any(row)]
    plain = [row for row in filled if not is_comment(row)]
    return (plain if len(plain) > 1 else filled)[-BODY_ROWS:]


def usual_width(rows: list[Row]) -> int:
    """Rows count by their values, so that long notes round a short table do not outvote it."""
    votes: Counter[int] = Counter()
    for row in rows:
        votes[len(row)] += 1 + 100 * sum(map(is_value, row[:50])) // len(row[:50])
    return max(votes, key=lambda width: (votes[width], width))


def find_shape(rows: list[Row]) -> Shape:
    body = body_rows(rows)
    width = usual_width(body)
    body = [row for row in body if len(row) == width and any(map(is_value, row))]
    # In a short file the first of these may still be a header or a note.
    body = body[len(body) // 3 :]
    typed, with_units = {}, set()
    for place, cells in enumerate(zip(*body, strict=True)):
        kinds = Counter(kind for kind in map(kind_of, cells) if kind is not Kind.EMPTY)
        kind = max(kinds, key=lambda k: (kinds[k], k is not Kind.TEXT), default=Kind.TEXT)
        if kind is not Kind.TEXT:
            typed[place] = kind
        if any(map(has_unit, cells)):
            with_units.add(place)
    return Shape(width, typed, frozenset(with_units))


def find_outline(rows: list[Row], shape: Shape, reading: Reading) -> Outline:
    """`rows[i]` is line i + 1 of the file."""
    if reading.header == 0:
        return Outline(shape, [], _first_data_row(rows, shape, 0))
    if reading.header is not None:
        header = reading.header - 1
        if header >= len(rows) or not any(rows[header]):
            raise InputError(f"Line {reading.header} has no column names. Check --header.")
        anchor = _first_data_row(rows, shape, header + 1)
        block = list(range(header, anchor))
    else:
        anchor = _anchor(rows, shape)
        block = _heading_block(rows, shape, anchor)
        if not block:
            return _without_heading(rows, shape, anchor, reading)
        header = _pick_header(rows, block, shape)
    start = next((i for i in range(header + 1, anchor) if _is_early_data(rows[i], shape)), anchor)
    _report_skipped([i for i in range(start) if i != header and any(rows[i])], reading)
    above, below = [i for i in block if i < header], [i for i in block if header < i < start]
    names = _names(rows[header], [rows[i] for i in above], [rows[i] for i in below])
    return Outline(shape, names, start)


def _first_data_row(rows: list[Row], shape: Shape, after: int) -> int:
    return next((i for i in range(after, len(rows)) if shape.is_data(rows[i])), after)


def _anchor(rows: list[Row], shape: Shape) -> int:
    """A row that is surely data, with no other data above it."""
    if not shape.typed:
        return 1 + next(i for i, row in enumerate(rows) if any(row) and len(row) == shape.width)
    data = list(islice((i for i, row in enumerate(rows) if shape.is_data(row)), BODY_ROWS))
    if not data:
        return len(rows) - 1
    anchor = data[0]
    # Export details such as "Rows,40" can pass for data until the real header turns up.
    for i in range(anchor + 1, data[len(data) // 2]):
        if shape.is_heading(rows[i]) and rows[i] not in rows[:i]:
            few = sum(anchor <= d < i for d in data) <= 3
            headed = any(shape.is_heading(row) for row in rows[max(0, anchor - 3) : anchor])
            if not headed or (few and not any(rows[i - 1])):
                anchor = next(d for d in data if d > i)
    return anchor


def _heading_block(rows: list[Row], shape: Shape, anchor: int) -> list[int]:
    """The rows just above the data that may hold names, up to an empty row."""
    block: list[int] = []
    for i in reversed(range(anchor)):
        if not any(rows[i]):
            if any(_name_score(rows[j], shape) > shape.width / 2 for j in block):
                break
        elif _name_score(rows[i], shape) > 0:
            block.insert(0, i)
    named = max((len([cell for cell in rows[i] if cell]) for i in block), default=0)
    filled = len([cell for cell in rows[min(anchor, len(rows) - 1)] if cell])
    # One cell above a wider table is a title, unless the other column is an unnamed index.
    lone = named == 1 and filled > 1 and not (filled == 2 and not rows[block[-1]][0])
    return [] if lone else block


def _name_score(row: Row, shape: Shape) -> float:
    """Roughly, how many columns the row would name."""
    cells = [cell for cell in _uncommented(row) if cell and not _RULER.fullmatch(cell)]
    values, words = shape.tally(_uncommented(row))
    if not cells or (shape.typed and not words):
        return 0
    if is_comment(row) and len(cells) not in (shape.width - 1, shape.width):
        return 0
    score = sum(0.4 if is_value(cell) else 1 for cell in set(cells))
    if values >= words > 0 or len(cells) == 1 < shape.width - 1:
        score /= 2
    if len(cells) > shape.width:
        score = shape.width / 2
    if 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in cells) >= len(cells):
        score *= 0.6
    return score * (0.45 if is_comment(row) else 1)


def _pick_header(rows: list[Row], block: list[int], shape: Shape) -> int:
    # Export details are two cells wide, so only above a narrow table can they tie with names.
    return max(block[:: 1 if shape.width > 2 else -1], key=lambda i: _name_score(rows[i], shape))


def _is_early_data(row: Row, shape: Shape) -> bool:
    """Whether a row under the header is data with missing or dirty cells, not units or a rule."""
    if not any(row) or is_comment(row) or any(_RULER.fullmatch(cell) for cell in row):
        return shape.width == 1 and row == [""]
    values, words = shape.tally(row)
    cells = [row[place] for place in shape.typed if place < len(row)]
    if any(_UNIT.fullmatch(cell) for cell in cells if kind_of(cell) is Kind.TEXT):
        return False
    if not values and not words:
        return not all(re.fullmatch("-*", cell) for cell in row)
    return values > 0 or any(re.search(r"(?<!\w)\d", cell) for cell in cells)


def _without_heading(rows: list[Row], shape: Shape, anchor: int, reading: Reading) -> Outline:
    if _are_numbered_names(rows[anchor], rows[anchor + 1 : anchor + 20]):
        reading.doubts.append(
            f"Took the numbers in line {anchor + 1} as column names. If they are data, "
            "pass --header 0."
        )
        return Outline(shape, rows[anchor], anchor + 1)
    start = anchor
    while start and len(rows[start - 1]) == shape.width and shape.tally(rows[start - 1]) == (0, 0):
        if not any(rows[start - 1]) or is_comment(rows[start - 1]):
            break
        start -= 1
    _report_skipped([i for i in range(start) if any(rows[i])], reading)
    reading.notices.append(
        "Found no header, so the columns are column1, column2, ... (--header LINE names one)."
    )
    return Outline(shape, [], start)


def _are_numbered_names(row: Row, below: list[Row]) -> bool:
    """Names such as 0, 1, 2 or 2019, 2020, 2021, which no row below resembles."""

    def counts_up(cells: Row) -> bool:
        numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 6]
        enough = len(numbers) >= max(len(cells) - 1, 3 if cells and cells[0] else 1)
        return enough and numbers == list(range(numbers[0], numbers[0] + len(numbers)))

    first = next((cell for cell in row if cell.isdecimal()), "")
    usual = first == "0" or (len(first) == 4 and first[:2] in ("19", "20"))
    whole = all(cell.isdecimal() for other in below for cell in other[1:])
    return (
        usual
        and counts_up(row)
        and not any(map(counts_up, below))
        and not (whole and first == "0" and bool(row[0]))
    )


def _report_skipped(skipped: list[int], reading: Reading) -> None:
    if skipped:
        reading.notices.append(
            f"Skipped {counted(len(skipped), 'line')} of titles, units or comments above the data."
        )


def _uncommented(row: Row) -> Row:
    return [row[0].lstrip("#/%!` "), *row[1:]] if is_comment(row) else row


def _names(header: Row, above: list[Row], below: list[Row]) -> Row:
    """The header's names; other header rows fill its blanks and tell its repeats apart."""
    names = list(_uncommented(header))
    # pandas writes the name of the index alone, under a header of several rows.
    last = below[-1] if below and len(names) > 1 and not is_comment(below[-1]) else [""]
    if last[0] and not any(last[1:]) and (len(below) > 1 or not _UNIT.fullmatch(last[0])):
        names[0] = below.pop()[0]
    above, below = (
        [row for row in rows if len(row) >= len(names) - 1 and any(row[1:]) and not is_comment(row)]
        for rows in (above[-1:], below)
    )
    repeated = {name for name, count in Counter(names).items() if name and count > 1}
    for place, name in enumerate(names):
        if name in repeated:
            # A merged cell holds its text in its first column only.
            groups = [next((c for c in reversed(row[: place + 1]) if c), "") for row in above]
            names[place] = " ".join([*groups, name, *_cells_at(below[:1], place)])
        elif not name:
            names[place] = " ".join(_cells_at(above + below, place)[:1])
    return names


def _cells_at(rows: list[Row], place: int) -> Row:
    return [row[place] for row in rows if place < len(row) and row[place]]


def unique_names(names: Row, reading: Reading) -> Row:
    """Tidy names, with `column3` for a blank one and `flow_2` for a second `flow`."""
    taken: dict[str, None] = {}
    for place, given in enumerate(names, 1):
        stem = " ".join(unicodedata.normalize("NFC", given).split()) or f"column{place}"
        name, copy = stem, 1
        while name in taken:
            copy += 1
            name = f"{stem}_{copy}"
        if copy > 1:
            reading.doubts.append(f"Column {place} repeats the name {stem!r}; it is now {name!r}.")
        taken[name] = None
    return list(taken)
