"""Where results go: a frame or a figure, in the format that a file's name asks for, written atomically.

The command imports this to check its options, so pandas and matplotlib are imported only when they are used.
"""

from __future__ import annotations

import io
import os
import secrets
import shutil
import sys
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from thermo_glass.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = ("table", "csv", "json", "xlsx")
_FORMAT_OF_SUFFIX = {".csv": "csv", ".tsv": "tsv", ".json": "json", ".xlsx": "xlsx", ".txt": "table"}
_UNWRITTEN_SUFFIXES = (".xls", ".xlsm", ".ods", ".parquet", ".html", ".pdf", ".png")
_FILE_TABLE_WIDTH = 160
# Without dates, the same plot gives the same bytes.
_FIGURE_METADATA: dict[str, dict[str, None]] = {
    "png": {"Software": None},
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
    "pdf": {"CreationDate": None},
}


def write_frame(
    frame: pd.DataFrame, output_format: str | None = None, path: str | Path | None = None
) -> None:
    """Write a table of results as the command does, to a file or to standard output.

    Parameters
    ----------
    frame : pandas.DataFrame
        Any table, such as that of `predict`. Its index is not written.
    output_format : {"table", "csv", "json", "xlsx"}, optional
        By default, the format that the suffix of `path` names (.txt, .csv, .tsv, .json or .xlsx); failing
        that, CSV for a file and a table for standard output. A table is rounded for reading, and the others
        keep 12 significant digits.
    path : str or pathlib.Path, optional
        The file, which is written whole or not at all. None or "-" is standard output.

    Raises
    ------
    InputError
        If the format is unknown or contradicts the name, a workbook has no file or would be too large, or
        the file cannot be written.

    Examples
    --------
    >>> import pandas as pd
    >>> write_frame(pd.DataFrame({"glass": ["float"], "Tg_K": [823.456]}), "csv")
    glass,Tg_K
    float,823.456
    """
    chosen = choose_format(output_format, path)
    if path is None or str(path) == "-":
        on_screen = sys.stdout.isatty()
        sys.stdout.writelines(_text_pieces(frame, chosen, terminal_width(), progress=not on_screen))
        sys.stdout.flush()
    elif chosen == "xlsx":
        from thermo_glass.writing.export import workbook_bytes

        write_atomically(path, workbook_bytes(frame, progress=True))
    else:
        write_atomically(path, _text_pieces(frame, chosen, _FILE_TABLE_WIDTH, progress=True))


def frame_text(frame: pd.DataFrame, output_format: str = "table", width: int = 100) -> str:
    """A frame as "table", "csv" or "json". The index is not written."""
    return "".join(_text_pieces(frame, output_format, width, progress=False))


def terminal_width() -> int:
    return shutil.get_terminal_size((120, 24)).columns


def choose_format(output_format: str | None, path: str | Path | None) -> str:
    """The format asked for, or named by the file's suffix; else CSV for a file, a table for a screen."""
    if path is None or str(path) == "-":
        if output_format == "xlsx":
            raise InputError("a workbook needs a file: add --output NAME.xlsx")
        return output_format or "table"
    suffix = Path(path).suffix.lower()
    if output_format is None and suffix in _UNWRITTEN_SUFFIXES:
        raise InputError(f"cannot write {suffix} files: end the name in {', '.join(_FORMAT_OF_SUFFIX)}")
    if suffix == ".xlsx" and output_format not in (None, "xlsx"):
        raise InputError(f"--format {output_format} contradicts the name {path}")
    return output_format or _FORMAT_OF_SUFFIX.get(suffix, "csv")


def _text_pieces(frame: pd.DataFrame, output_format: str, width: int, progress: bool) -> Iterator[str]:
    from thermo_glass.writing import export, terminal

    if output_format == "table":
        return terminal.table_lines(frame, width)
    if output_format == "json":
        return export.json_pieces(frame, progress)
    if output_format in ("csv", "tsv"):
        return export.csv_pieces(frame, "," if output_format == "csv" else "\t", progress)
    raise InputError(f"the format must be one of {', '.join(FORMATS)}, not {output_format!r}")


def save_figure(plot: Figure | Axes, path: str | Path, dpi: int = 160) -> None:
    """Write a figure, or the figure that an axis is in, atomically as PNG, SVG or PDF by the suffix."""
    figure: Any = plot.figure
    write_atomically(path, figure_bytes(figure.figure, figure_format(path), dpi))


def figure_format(path: str | Path) -> str:
    """The format that a file's suffix asks for. Call it before long work, to refuse a bad name early."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _FIGURE_METADATA:
        raise InputError(f"cannot save a plot as {str(path)!r}: the name must end in .png, .svg or .pdf")
    return suffix


def figure_bytes(figure: Figure, file_format: str, dpi: int = 160) -> bytes:
    from matplotlib import rc_context

    content = io.BytesIO()
    # Text stays text in SVG and PDF, so that it can be searched and edited.
    settings = rc_context({"svg.fonttype": "none", "svg.hashsalt": "thermo-glass", "pdf.fonttype": 42})
    with settings, warnings.catch_warnings():
        if file_format == "svg":
            # The viewer's fonts draw an SVG's text, not ours.
            warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(content, format=file_format, dpi=dpi, metadata=_FIGURE_METADATA[file_format])
    return content.getvalue()


def write_atomically(path: str | Path, content: str | bytes | Iterable[str | bytes]) -> None:
    """Write text (as UTF-8) or bytes so that `path` holds either all of it or what it held before."""
    given = Path(path)
    if given.exists() and not given.is_file():
        # A pipe or a device cannot be replaced.
        with given.open("wb") as stream:
            _write_pieces(stream, content)
        return
    target = given.resolve()
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"cannot write {path}: it is read-only")
    partial = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.part")
    try:
        with partial.open("xb") as stream:
            _write_pieces(stream, content)
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        partial.unlink(missing_ok=True)


def _write_pieces(stream: BinaryIO, content: str | bytes | Iterable[str | bytes]) -> None:
    for piece in [content] if isinstance(content, str | bytes) else content:
        stream.write(piece.encode("utf-8", "replace") if isinstance(piece, str) else piece)
    stream.flush()
