"""Frames as text for people: a card for a few glasses, a table for many, and a block a glass for effects."""

import math
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from thermo_glass.models.protocol import INSIDE
from thermo_glass.reading.text import listed, printable
from thermo_glass.writing.columns import (
    ERROR,
    INTERVAL_ENDINGS,
    LEADING_COLUMNS,
    NOTE,
    OK,
    TOTAL_COLUMN,
    ShownColumn,
    effect_column,
    heading,
    rounded,
    shortened,
    with_interval,
)
from thermo_glass.writing.results import subjects_by_message

MAX_CARD_GLASSES = 4
"""Up to this many glasses stand side by side, with their intervals, if the screen is wide enough."""

_GAP = "  "
_MAX_NAME_WIDTH = 32
_ROWS_UNDER_HEADER = 50
_MAX_MESSAGES = 25
# A total that rounds to 100.0 is not shown.
_TOTAL_TOLERANCE_PCT = 0.05


class _TextColumn(ShownColumn):
    """Words, which are aligned on the left. Any other column holds numbers."""


def table_lines(frame: pd.DataFrame, width: int) -> Iterator[str]:
    """The lines of a frame laid out for a screen `width` characters wide."""
    frame = frame.rename(columns=str)
    if basis := frame.attrs.get("basis"):
        components = frame.attrs.get("components", ())
        frame = frame.rename(columns={name: f"{name}_{basis}_pct" for name in components})
    if tuple(frame.columns[:3]) == LEADING_COLUMNS and len(frame):
        return _glass_lines(frame, width)
    columns = [_column(frame, name) for name in frame.columns]
    return _table(columns, width) if columns else iter(())


def _glass_lines(frame: pd.DataFrame, width: int) -> Iterator[str]:
    names = [shortened(printable(name), _MAX_NAME_WIDTH) for name in frame["glass"].tolist()]
    hidden = {*LEADING_COLUMNS, *frame.attrs.get("extras", ())}
    hidden |= {name + ending for name in frame.columns for ending in (*INTERVAL_ENDINGS, "_domain")}
    if TOTAL_COLUMN in frame and not ((frame[TOTAL_COLUMN] - 100.0).abs() >= _TOTAL_TOLERANCE_PCT).any():
        hidden.add(TOTAL_COLUMN)
    columns = [_column(frame, name) for name in frame.columns if name not in hidden]
    columns = [column for column in columns if any(column.values)]
    card = _card(names, columns) if len(frame) <= MAX_CARD_GLASSES else []
    if card and (len(frame) == 1 or max(map(_width, card)) <= width):
        yield from card if columns else ()
    else:
        status = [_column(frame, "status")] if (frame["status"] != OK).any() else []
        yield from _table([_TextColumn("glass", names), *status, *columns], width)
        if any(column.intervals for column in columns):
            yield "\nThe 90 % intervals are in --format csv, json and xlsx.\n"
    yield from _message_lines(names, frame, width)


def _column(frame: pd.DataFrame, name: str) -> ShownColumn:
    values = frame[name]
    if not pd.api.types.is_numeric_dtype(values) or pd.api.types.is_bool_dtype(values):
        cells = values.astype(object).where(values.notna(), "").tolist()
        texts = [f"{cell:.4g}" if isinstance(cell, float) else printable(cell) for cell in cells]
        return _TextColumn(printable(name), texts)
    title = heading(printable(name))
    if not set(with_interval(name)) <= set(frame.columns):
        return title.over(_numbers(values * title.scale, title.decimals))
    # A value and the ends of its interval are rounded alike.
    together = pd.concat([frame[column] for column in with_interval(name)])
    texts, count = _numbers(together * title.scale, title.decimals), len(frame)
    column = title.over(texts[:count], texts[count : 2 * count], texts[2 * count :])
    verdicts = frame[f"{name}_domain"].fillna("").tolist() if f"{name}_domain" in frame else []
    return replace(column, verdicts=verdicts)


def _numbers(values: pd.Series, decimals: int | None) -> list[str]:
    """Without `decimals`, the largest number gets about four digits."""
    numbers = values.to_numpy(dtype=float, na_value=np.nan)
    finite = numbers[np.isfinite(numbers)]
    largest = np.abs(finite).max(initial=0.0)
    if decimals is None:
        whole = (finite == finite.round()).all()
        decimals = 0 if whole else int(np.clip(3 - np.floor(np.log10(largest)), 0, 4))
    elif decimals == 0 and largest < 100.0:
        decimals = 1  # A difference or an error, not a temperature.
    style = ".3g" if largest >= 1e9 or 0.0 < largest < 1e-3 else f"z.{decimals}f"
    return ["" if math.isnan(number) else format(number, style) for number in numbers.tolist()]


def _card(names: Sequence[str], columns: Sequence[ShownColumn]) -> list[str]:
    """One line a quantity and one column a glass."""
    labels = [f"{column.name} at {column.detail}" if column.detail else column.name for column in columns]
    laid_out = [_aligned([""], labels), _aligned([""], [column.unit for column in columns])]
    for glass, name in enumerate(names):
        laid_out.append(_aligned([name], [column.values[glass] for column in columns], right=True))
        intervals = [column.intervals[glass] if column.intervals else "" for column in columns]
        if any(intervals):
            laid_out.append(_aligned(["90 % interval"], intervals, right=True))
        verdicts = [column.verdicts[glass] if column.verdicts else "" for column in columns]
        if set(verdicts) - {"", INSIDE}:
            laid_out.append(_aligned(["domain"], verdicts))
    return list(_side_by_side([cells for cells in laid_out if "".join(cells).strip()]))


def _table(columns: Sequence[ShownColumn], width: int) -> Iterator[str]:
    """The columns side by side, in as many blocks as the width needs; each block repeats the first."""
    # Name, detail and unit stand one above another; a line that no column uses is dropped.
    headers = [(column.name, column.detail, column.unit) for column in columns]
    used = [line for line in range(3) if any(header[line] for header in headers)]
    first, *others = (
        _aligned([header[line] for line in used], column.values, right=not isinstance(column, _TextColumn))
        for column, header in zip(columns, headers, strict=True)
    )
    blocks = [[first]]
    for cells in others:
        taken, needed = sum(_width(other[0]) + len(_GAP) for other in blocks[-1]), _width(cells[0])
        # Free text is left to run on, since a block of its own would not hold it either.
        if taken + needed > width and len(blocks[-1]) > 1 and needed < width // 2:
            blocks.append([first])
        blocks[-1].append(cells)
    top, count = len(used) + 1, max(len(columns[0].values), 1)
    # The header comes again on every screenful, and all of a glass's blocks stay near one another.
    step = _ROWS_UNDER_HEADER if count > 1.5 * _ROWS_UNDER_HEADER else count
    for number, (start, block) in enumerate(product(range(top, top + count, step), blocks)):
        yield "\n" if number else ""
        page = [cells[:top] + cells[start : start + step] for cells in block]
        yield from (line for line in _side_by_side(page) if line.strip())


def _width(text: str) -> int:
    """On a terminal, a combining mark takes no room and an East Asian character takes two places."""
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def _aligned(header: Sequence[str], values: Sequence[str], right: bool = False) -> list[str]:
    """The header's lines, a rule and the values, padded to one width."""
    cells = [*header, *values]
    widths = list(map(_width, cells))
    most = max(widths, default=0)
    gaps = (" " * (most - width) for width in widths)
    padded = [gap + cell if right else cell + gap for gap, cell in zip(gaps, cells, strict=True)]
    padded.insert(len(header), "-" * most)
    return padded


def _side_by_side(columns: Sequence[Sequence[str]]) -> Iterator[str]:
    return (_GAP.join(cells).rstrip() + "\n" for cells in zip(*columns, strict=True))


def _wrapped(text: str, width: int) -> str:
    return textwrap.fill(text, max(width, 40), subsequent_indent="    ", break_on_hyphens=False) + "\n"


def _message_lines(names: Sequence[str], frame: pd.DataFrame, width: int) -> Iterator[str]:
    """Each distinct message once, after the glasses it is about; errors come last, nearest the prompt."""
    rows = zip(frame["status"].tolist(), frame["message"].tolist(), names, strict=True)
    glasses = subjects_by_message(
        ((status, text), name) for status, text, name in rows if isinstance(text, str) and text
    )
    yield "\n" if glasses else ""
    for status in sorted({status for status, _ in glasses}, key=lambda status: (status == ERROR, status)):
        own = [(text, about) for (other, text), about in glasses.items() if other == status]
        for text, about in own[:_MAX_MESSAGES]:
            # A sweep or an explanation has many rows for one glass.
            named = listed(list(dict.fromkeys(about)), most=5)
            yield _wrapped(f"{status}: {named}: {printable(text)}", width)
        if len(own) > _MAX_MESSAGES:
            shown = {name for _, about in own[:_MAX_MESSAGES] for name in about}
            rest = {name for _, about in own[_MAX_MESSAGES:] for name in about} - shown
            what = f"{len(rest):,} more glasses" if rest else "more for these glasses"
            yield f"{status}: {what}; --format csv has every message\n"


def effects_text(frame: pd.DataFrame, by: float | None, curvature: bool, width: int) -> str:
    """The frame of `effects` as a block a glass, with its own values above those of its components."""
    orders = [0] if by is not None else [1, 2] if curvature else [1]
    lines: list[str] = []
    for rows in effects_by_glass(frame):
        computed = rows[rows["status"] != ERROR]
        for order in orders if len(computed) else ():
            lines += textwrap.wrap(printable(_effects_title(computed, order, by)), width)
            lines.append("".join(_table(list(_effects_columns(computed, order)), width)))
        if messages := "".join(_wrapped(text, width) for text in effects_messages(rows)):
            lines.append(messages)
    return "\n".join(lines)


def effects_by_glass(frame: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Each glass's rows. Names may repeat, but the command's index counts the glasses."""
    return (rows for _, rows in frame.groupby(level=0, sort=False))


def _effects_title(rows: pd.DataFrame, order: int, by: float | None) -> str:
    basis, replaced = rows.attrs["basis"], rows["replaces"].iloc[0]
    what = (f"change for {by or 0:+g} {basis}%", f"slope per {basis}%", f"second derivative per {basis}%²")
    donor = "all others" if replaced == "all" else replaced
    title = f"{rows['glass'].iloc[0]}: {what[order]} of each component, at the expense of {donor}"
    has_interval = any(f"{effect_column(name, basis, order)}_hi" in rows for name in rows.attrs["quantities"])
    return f"{title}; ± is the 90 % interval" if order < 2 and has_interval else title


def _effects_columns(rows: pd.DataFrame, order: int) -> Iterator[ShownColumn]:
    basis = rows.attrs["basis"]
    yield _TextColumn("", ["the glass", *rows["component"]])
    yield ShownColumn("amount", ["", *rounded(rows[f"amount_{basis}_pct"], 2)], unit=f"{basis}%")
    for quantity in rows.attrs["quantities"]:
        title, column = heading(quantity), effect_column(quantity, basis, order)
        if rows[column].isna().all():
            continue
        own = rounded(rows[quantity].iloc[:1] * title.scale, title.decimals or 0)
        decimals = (title.decimals or 0) + max(order, 1)
        cells = rounded(rows[column] * title.scale, decimals, sign="+")
        if f"{column}_hi" in rows:
            half_widths = rounded((rows[f"{column}_hi"] - rows[column]) * title.scale, decimals)
            widest, pairs = max(map(len, half_widths)), zip(cells, half_widths, strict=True)
            cells = [f"{cell} ±{half:>{widest}}" if half else cell for cell, half in pairs]
        yield title.over([*own, *cells])


def effects_messages(rows: pd.DataFrame) -> Iterator[str]:
    """What holds for all of one glass's rows, once; then what holds for some components only."""
    glass, failed = printable(rows["glass"].iloc[0]), rows["status"] == ERROR
    # An error is the glass's own only if every component has it.
    for own, may_be_common in ((rows[~failed], not failed.all()), (rows[failed], failed.all())):
        parts: list[list[str]] = [message.split("; ") if message else [] for message in own["message"]]
        kinds = [NOTE if status == OK else status for status in own["status"]]
        common = [text for text in parts[0] if all(text in part for part in parts)] if may_be_common else []
        if common:
            yield printable(f"{NOTE if NOTE in kinds else kinds[0]}: {glass}: {'; '.join(common)}")
        rests = ["; ".join(text for text in part if text not in common) for part in parts]
        remarks = zip(zip(kinds, rests, strict=True), own["component"], strict=True)
        for (kind, text), components in subjects_by_message(remarks).items():
            if text:
                yield printable(f"{kind}: {glass}, {listed(components, most=8)}: {text}")
