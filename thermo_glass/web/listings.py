"""The answers that list glasses: an uploaded table, a download and a design."""

import re
from typing import Any

import numpy as np
import pandas as pd

from thermo_glass.api.arguments import unit_keywords
from thermo_glass.api.glass_design import REFERENCE_PREFIX, design
from thermo_glass.api.predicting import predict_by_models
from thermo_glass.composition import Compositions
from thermo_glass.errors import InputError
from thermo_glass.plots.style import subscripted, superscripted
from thermo_glass.reading.formats import open_table
from thermo_glass.reading.glasses import GlassTable
from thermo_glass.reading.measured_data import Anchors, NoMeasurementsError, OwnPredictionsError, read_anchors
from thermo_glass.reading.roles import NoBasisError
from thermo_glass.reporting.report import report
from thermo_glass.reporting.summary import Remark, remarks, shown_columns
from thermo_glass.web.requests import (
    Answer,
    Offered,
    Request,
    as_one_table,
    editable,
    measured_records,
    page_wording,
)
from thermo_glass.writing.columns import ERROR, NOTE, OK, WARNING, ShownColumn, rounded
from thermo_glass.writing.export import workbook_bytes
from thermo_glass.writing.output import frame_text

_MAX_LISTED_GLASSES = 200
# These notes of the reader only say how the input was understood. Any other tells of a doubt or a loss.
_PLAIN_NOTE = re.compile(r"columns not used|named points are|its [\d,]+ rows are|it has no compositions")


def _predicted_table(table: GlassTable, request: Request, offered: Offered) -> pd.DataFrame:
    """What `predict` gives, with the composition, for each model in turn."""
    models = request.anchored_models(offered)[0]
    frame = predict_by_models(table, models, request.units, at=request.at_K, keep_composition=True)
    model_of_row = np.arange(len(frame)) % len(models)
    return frame.iloc[np.argsort(model_of_row, kind="stable")]


def _file(table: GlassTable, file_format: str, request: Request, offered: Offered) -> bytes | str:
    frame = _predicted_table(table, request, offered)
    return workbook_bytes(frame) if file_format == "xlsx" else frame_text(frame, "csv")


def edited_file(file_format: str, request: Request, offered: Offered) -> bytes | str:
    """The editor's glasses as "csv", "xlsx" or an "html" report."""
    table, units = as_one_table(request.edited_glasses()), request.units
    if not table.valid.any():
        raise InputError(table.errors[0])
    if file_format != "html":
        return _file(table, file_format, request, offered)
    return report(
        table,
        model=list(request.models(offered).values()),
        anchor=request.anchoring.anchors,
        measured=request.measured.points,
        at=request.at_K,
        **unit_keywords(units),
    )


def uploaded_file(file_format: str, content: bytes, request: Request, offered: Offered) -> bytes | str:
    return _file(request.uploaded_glasses(content), file_format, request, offered)


def _listed_glasses(frame: pd.DataFrame, glasses: list[Answer]) -> list[Answer]:
    rows = zip(frame[["glass", "status", "message", "domain"]].to_numpy(), glasses, strict=True)
    return [
        {"name": name, "status": status, "message": page_wording(message), "domain": domain, **glass}
        for (name, status, message, domain), glass in rows
    ]


def _uploaded_anchors(content: bytes, request: Request, glasses: GlassTable | None = None) -> Anchors:
    return read_anchors(
        content,
        None if glasses else request.basis,
        temperature_unit=request.text("data_temperature_unit") or None,
        viscosity_unit=request.text("data_viscosity_unit") or None,
        glasses=glasses,
        **request.reading,
    )


def _measurements(content: bytes, request: Request) -> tuple[list[Answer], Anchors | None, list[Remark]]:
    """Measurements that cannot be read do not cost the compositions beside them."""
    try:
        anchors = _uploaded_anchors(content, request)
        return measured_records(anchors), anchors, []
    except (NoMeasurementsError, OwnPredictionsError):
        return [], None, []
    except InputError as error:
        return [], None, [(WARNING, page_wording(f"no measurements were taken: {error}"))]


def _reading_remarks(notes: list[str]) -> list[Remark]:
    return [(NOTE if _PLAIN_NOTE.match(note) else WARNING, superscripted(note)) for note in notes]


def _points_alone(content: bytes, request: Request) -> Answer | None:
    """Measurements without compositions are those of the glass in the editor."""
    if open_table(content, request.reading).has_components or "glasses" not in request.fields:
        return None
    glass = request.edited_glasses()[0]
    try:
        anchors = _uploaded_anchors(content, request, glass)
    except (NoMeasurementsError, OwnPredictionsError):
        return None
    notes = [f"it has no compositions, so its measurements are taken as those of {glass.names[0]}"]
    notes += map(page_wording, anchors.notes)
    empty: Answer = {"glasses": [], "quantities": [], "count": 0, "failed": 0, "notes": notes}
    return empty | {"measured": measured_records(anchors), "remarks": _reading_remarks(notes)}


def _typed_with_measurements(content: bytes, request: Request) -> GlassTable | None:
    """The glass of a text such as "SiO2=72 Na2O=14 CaO=14 Tg=535C", which only the anchors' reader takes."""
    try:
        anchors = _uploaded_anchors(content, request)
    except NoBasisError:
        raise
    except InputError:
        return None
    part = anchors.viscosities or anchors.properties
    if part is None or len(part.names) > 1:
        return None
    return GlassTable.of(part.compositions, part.names)


def uploaded_table(content: bytes, request: Request, offered: Offered) -> Answer:
    """The first glasses of a pasted or dropped table, and its measurements."""
    try:
        table = request.uploaded_glasses(content)
    except InputError:
        if answer := _points_alone(content, request):
            return answer
        if (typed := _typed_with_measurements(content, request)) is None:
            raise
        table = typed
    records, anchors, of_measurements = _measurements(content, request)
    notes = [page_wording(note) for note in (anchors.notes if anchors else table.notes)]
    first = table.take(slice(_MAX_LISTED_GLASSES))
    frame = _predicted_table(first, request, offered)
    glasses = [
        {**editable(glass.compositions, table.basis), "warning": page_wording(glass.warnings[0])}
        if glass.valid[0]
        else {"amounts": []}
        for glass in first.chunks(1)
    ]
    isokoms = [name for name in frame if name.startswith("T_log") and name not in first.extras]
    return {
        "glasses": _listed_glasses(frame, glasses),
        "quantities": list(map(vars, shown_columns(frame, isokoms))),
        "model": frame["model"].iloc[0],
        "count": len(table),
        "failed": int((frame["status"] == ERROR).sum() + (~table.valid[len(first) :]).sum()),
        "notes": notes,
        "remarks": [*of_measurements, *_reading_remarks(notes)],
        "measured": records,
    }


def candidates(request: Request, offered: Offered) -> Answer:
    """The reference, then the glasses that `design` finds for it."""
    reference, units = request.edited_glasses()[0], request.units
    model = next(iter(request.anchored_models(offered)[0].values()))
    found = design(
        reference,
        model=model,
        match_isokoms=request.items("match", str),
        tolerance_K=request.number("tolerance_K", "the tolerance"),
        windows=request.items("windows", str),
        hold=request.items("hold", str),
        whole_interval=request.flag("whole_interval"),
        limits=request.items("limits", str),
        free=request.items("free", str),
        constraints=request.items("constraints", str),
        **unit_keywords(units),
    )
    components, basis = found.attrs["components"], reference.basis
    own: dict[str, Any] = {**found.attrs["reference"], "glass": reference.names[0], "status": OK}
    frame = pd.DataFrame([own, *found.to_dict("records")])
    amounts_pct = frame[components].to_numpy()
    stacked = Compositions.from_amounts(components, amounts_pct, basis)
    rows = _listed_glasses(frame, [editable(stacked.take([row]), basis) for row in range(len(frame))])
    notes = model.predict(stacked).notes
    for number, row in enumerate(rows):
        row["remarks"] = remarks(row["status"], row["message"], "" if notes is None else notes[number])
    aimed = [name for name in found if name not in components and not name.startswith(REFERENCE_PREFIX)]
    isokoms_first = sorted(aimed, key=lambda name: "T_log" not in name)
    oxides = [
        ShownColumn(subscripted(oxide), rounded(column, 2), unit=f"{basis}%")
        for oxide, column in zip(components, amounts_pct.T, strict=True)
    ]
    return {
        "glasses": rows,
        "oxides": list(map(vars, oxides)),
        "quantities": list(map(vars, shown_columns(frame, isokoms_first))),
        "notes": [superscripted(page_wording(note)) for note in found.attrs["notes"]],
        "csv": frame_text(found, "csv"),
    }
