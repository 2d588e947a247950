import io
import json
import os
import socket
import sys
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed

import openpyxl
import pandas as pd
import pytest

from species_db import load_database
from thermo_glass.api.component_effects import effects
from thermo_glass.api.melt_structure import structure
from thermo_glass.api.predicting import predict, properties
from thermo_glass.errors import InputError
from thermo_glass.web import requests

server = pytest.importorskip("thermo_glass.web.server", reason="needs the web extra")

MODEL = "lakatos1976"
AMOUNTS = [["SiO2", "73"], ["Na2O", "14"], ["CaO", "13"]]
CURVE = b"""glass,SiO2 (wt%),Na2O,CaO,T (C),log viscosity (dPa s),density (g/cm3)
lab,73,14,13,1040,4,2.47
,,,,750,7.6,"""
RECORD = {
    "name": "lab",
    "basis": "wt",
    "amounts": [["SiO2", 75], ["Na2O", 25]],
    "points": [],
    "properties": {},
}
TABLE = b"glass;SiO2 (wt%);Na2O;CaO;batch\n=A1;72,5;14,5;13;x\nbad;73;oops;13;y\n"


@pytest.fixture(scope="module")
def client():
    return server.create_app(MODEL, host_names=["Lab-PC"]).test_client()


def body(amounts=AMOUNTS, name="mine", **more):
    return {"glasses": [{"name": name, "basis": "wt", "amounts": amounts}], "models": [MODEL], **more}


def test_an_edit_is_answered_with_the_numbers_of_the_api(client):
    request = body(temperature_unit="K", viscosity_unit="dPas", at=["1500"], temperature="800")
    view = client.post("/api/predict", json=request).json
    row = predict(dict(AMOUNTS), "wt", model=MODEL, at=1500, viscosity_unit="dPas").iloc[0]
    values = {quantity["name"]: quantity["values"] for quantity in view["quantities"]}
    assert values["working"] == [f"{row['T_logdPas_4_K']:.0f}"]
    assert values["viscosity"] == [f"{row['logdPas_at_1500K']:.2f}"]
    assert pytest.approx([row["T_logdPas_4_K"], 4.0]) in view["series"][0]["curve"]["points"]
    shares = {unit["name"]: unit["values"][0] for unit in view["speciation"]["structure"]}
    assert shares["Q³"] == pytest.approx(
        structure(dict(AMOUNTS), "wt", temperature=800)["Q3"].item(), abs=1e-5
    )


def by_name(quantities):
    return {quantity["name"]: quantity for quantity in quantities}


def upload(client, content, query="", path="read", **page):
    form = {"file": (io.BytesIO(content), "file"), "page": (io.BytesIO(json.dumps(page).encode()), "page")}
    return client.post(f"/api/{path}?model={MODEL}{query}", data=form)


def test_properties_are_those_of_the_api(client):
    shown = by_name(client.post("/api/predict", json=body()).json["properties"]["quantities"])
    row = properties(dict(AMOUNTS), "wt", model=MODEL, temperature_unit="C").iloc[0]
    assert len(shown) == 7
    assert shown["expansion"]["values"] == [f"{1e6 * row['expansion_per_K']:.2f}"]
    assert shown["liquidus"]["intervals"] == [f"{row['liquidus_C_lo']:.0f} to {row['liquidus_C_hi']:.0f}"]
    assert shown["viscosity"]["verdicts"] == [row["logPas_at_liquidus_domain"]]


def test_every_component_of_the_default_model_can_be_edited(client):
    oxides = client.get("/api/options").json["oxides"]
    assert oxides == list(load_database().oxides)
    amounts = [[oxide, "87.4" if oxide == "SiO2" else "0.2"] for oxide in oxides]
    view = client.post("/api/predict", json=body(amounts, models=["species"])).json
    assert [oxide for oxide, _ in view["glasses"][0]["converted"]["amounts"]] == oxides
    assert view["series"][0]["curve"] and view["speciation"]["species"]
    assert {"H2O", "F"} <= set(view["glasses"][0]["traces"])


def test_notes_are_apart_from_warnings(client):
    amounts = [["SiO2", "30"], ["K2O", "30"], ["BeO", "39.9"], ["Cl", "0.1"]]
    view = client.post("/api/predict", json=body(amounts, models=["species"])).json
    said = dict(view["series"][0]["remarks"])
    assert ("Cl" in said["note"], "Cl" in said["warning"]) == (True, False)


def test_structure_has_the_elements_of_the_glass_with_their_verdicts(client):
    request = body([["P2O5", "70"], ["Na2O", "30"]], models=["species"])
    rows = client.post("/api/predict", json=request).json["speciation"]["structure"]
    expected = structure("P2O5=70 Na2O=30", "wt").iloc[0]
    assert {row["element"] for row in rows} == {"Phosphorus", "Network"}
    assert by_name(rows)["Q²"]["lows"] == pytest.approx([expected["P_Q2_lo"]], abs=1e-5)
    assert by_name(rows)["Q²"]["verdicts"] == [expected["P_Qn_domain"]]


def test_effects_are_those_of_the_api_and_none_is_made_up(client):
    amounts = [*AMOUNTS, ["Al2O3", "0"], ["Cl", "0.1"]]
    request = body(amounts, models=["species"], replace="SiO2", viscosity_unit="dPas")
    answer = client.post("/api/effects", json=request).json
    assert answer["oxides"] == ["Na₂O", "CaO", "Al₂O₃", "Cl"]
    row = effects(dict(amounts), "wt", add="Al2O3", replace="SiO2", isokoms="working").iloc[0]
    working, slope = by_name(answer["columns"])["working"], row["d_T_logPas_3_K_per_wt_pct"]
    assert working["values"][2] == pytest.approx(slope, abs=0.01)
    assert working["half_widths"][2] == pytest.approx(row["d_T_logPas_3_K_per_wt_pct_hi"] - slope, abs=0.01)
    answer = client.post("/api/effects", json=request | {"replace": "", "properties": True}).json
    _, soda, *_, chlorine = by_name(answer["columns"])["expansion"]["values"]
    assert (0.2 < soda < 0.8, chlorine) == (True, None)


def test_imported_measurements_are_drawn_and_anchor_every_result(client):
    measured = client.post(f"/api/read?model={MODEL}", data=CURVE).json["measured"]
    plain = client.post("/api/predict", json=body(measured=measured)).json
    (drawn,) = plain["measured"]
    assert (drawn["glass"], drawn["temperatures"], drawn["levels"]) == (0, [1040, 750], [3, 6.6])
    assert plain["quantities"] == client.post("/api/predict", json=body()).json["quantities"]
    anchors = {"measured": measured, "anchored": True}
    view = client.post("/api/predict", json=body(**anchors)).json
    assert view["measured"][0]["miss_K"] < 3 < drawn["miss_K"]
    density = by_name(view["properties"]["quantities"])["density"]
    assert float(density["values"][0]) == pytest.approx(2.47, abs=0.003)
    expected = predict(dict(AMOUNTS), "wt", model=MODEL, anchor=CURVE, temperature_unit="C")["T_logPas_3_C"]
    for file in (
        client.post("/api/predict.csv", json=body(**anchors)),
        upload(client, CURVE, "", "read.csv", **anchors),
    ):
        row = pd.read_csv(io.StringIO(file.text)).iloc[0]
        assert (row["model"], row["T_logPas_3_C"]) == (f"anchored {MODEL}", pytest.approx(expected.item()))


def test_points_without_a_composition_go_to_the_edited_glass(client):
    points, glasses = b"T,log viscosity (Pa s)\n1000,3.2", body()["glasses"]
    assert "“Measured temperatures”" in upload(client, points, glasses=glasses).json["error"]
    (record,) = upload(client, points, "&data_temperature_unit=C", glasses=glasses).json["measured"]
    assert (record["name"], record["points"]) == ("mine", [[1273.15, 3.2, False]])
    assert dict(record["amounts"]) == pytest.approx({"SiO2": 73, "Na2O": 14, "CaO": 13})


def test_a_typed_composition_may_carry_measurements(client):
    text = b"SiO2=72 Na2O=14 CaO=14 Tg=535C"
    assert "Amounts are in" in upload(client, text).json["error"]
    answer = upload(client, text, "&basis=wt").json
    assert answer["glasses"][0]["amounts"] == answer["measured"][0]["amounts"]
    assert answer["measured"][0]["points"] == [[808.15, 12, True]]


def test_unreadable_measurements_do_not_cost_the_compositions(client):
    answer = upload(client, CURVE.replace(b"T (C)", b"T")).json
    assert (answer["count"], answer["measured"], answer["remarks"][0][0]) == (1, [], "warning")


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ({"kind": "viscosity", "value": "4,2", "temperature": "1000"}, {"points": [[1273.15, 3.2, False]]}),
        ({"kind": "Tg", "temperature": "820K"}, {"points": [[820, 12, True]]}),
        ({"kind": "liquidus_K", "temperature": "1000"}, {"properties": {"liquidus_K": 1273.15}}),
        ({"kind": "expansion_per_K", "value": "9"}, {"properties": {"expansion_per_K": pytest.approx(9e-6)}}),
        ({"kind": "viscosity", "value": "1000", "temperature": "1000"}, "log₁₀ viscosity"),
        ({"kind": "density_g_cm3", "value": "2500"}, "its unit"),
        ({"kind": "density_g_cm3", "value": "nan"}, "its unit"),
        ({"kind": "softening"}, "give the temperature"),
    ],
)
def test_a_typed_measurement_is_in_the_units_of_the_page(client, typed, expected):
    answer = client.post("/api/measurement", json=body(viscosity_unit="dPas", **typed)).json
    assert expected in answer["error"] if isinstance(expected, str) else answer | expected == answer


def test_a_model_that_can_use_no_anchor_says_so(client):
    record = RECORD | {"amounts": [["UO2", 50], ["SiO2", 50]], "points": [[900, 12, True]]}
    view = client.post("/api/predict", json=body(models=["species"], measured=[record], anchored=True)).json
    assert view["series"][0]["label"] == "species"
    assert "is not anchored" in view["anchor_remarks"][0][1]


@pytest.mark.filterwarnings("ignore:iron is split")
def test_oxygen_splits_the_iron(client):
    table = b"SiO2 (wt%),Al2O3,CaO,Na2O,FeOt\n55,15,15,5,10"
    assert "“Melted at”" in upload(client, table, "&oxygen=air").json["error"]
    air, reduced = (
        dict(
            upload(client, table, f"&oxygen={oxygen}&melting_temperature=1400").json["glasses"][0]["amounts"]
        )
        for oxygen in ("air", "IW")
    )
    assert air["Fe2O3"] > air["FeO"] and reduced["Fe2O3"] < reduced["FeO"]


def test_an_old_workbook_is_read(client):
    book, content = pytest.importorskip("xlwt").Workbook(), io.BytesIO()
    sheet = book.add_sheet("melts")
    for column, (oxide, pct) in enumerate(AMOUNTS):
        sheet.write(0, column, oxide)
        sheet.write(1, column, float(pct))
    book.save(content)
    (glass,) = upload(client, content.getvalue(), "&basis=wt").json["glasses"]
    assert dict(glass["amounts"])["CaO"] == pytest.approx(13)


def test_design_holds_a_property_beside_the_reference(client):
    request = body(hold=["expansion=0.05e-6"], limits=["CaO=8"], free=["SiO2", "Na2O"])
    answer = client.post("/api/design", json=request).json
    reference, best, *_ = map(float, by_name(answer["quantities"])["expansion"]["values"])
    assert reference == pytest.approx(
        1e6 * properties(dict(AMOUNTS), "wt")["expansion_per_K"].item(), abs=0.005
    )
    assert (answer["glasses"][1]["status"] != "error", best) == (True, pytest.approx(reference, abs=0.061))


def test_design_warns_of_the_liquidus_in_the_words_of_the_page(client):
    glass = [["SiO2", "71"], ["Na2O", "19"], ["CaO", "6"], ["MgO", "2"], ["Al2O3", "2"]]
    answer = client.post("/api/design", json=body(glass, limits=["CaO=18", "Na2O=12"], free=["SiO2"])).json
    assert "“Liquidus below the working point”" in dict(answer["glasses"][1]["remarks"])["warning"]


def test_two_glasses_may_differ_in_basis(client):
    converted = client.post("/api/predict", json=body()).json["glasses"][0]["converted"]
    request = body(models=[MODEL, "fluegel2007"])
    request["glasses"].append(
        {"basis": "mol", "amounts": [[name, str(pct)] for name, pct in converted["amounts"]]}
    )
    first, other_model, same, _ = (
        one["curve"] for one in client.post("/api/predict", json=request).json["series"]
    )
    assert same["temperatures"] == pytest.approx(first["temperatures"], abs=0.01)
    assert other_model["temperatures"] != first["temperatures"]


@pytest.mark.parametrize(
    ("amounts", "cause"),
    [
        ([["SiO2", "73"], ["Na2O", "x"]], "not a number"),
        ([["SiO2", "105"], ["Na2O", "-5"]], "Na2O"),
        ([["SiO2", "73"], ["Na2O", "7"]], "scale it to 100"),
        ([["SiO2", "0.73"], ["Na2O", "0.07"]], "total"),
        ([["SiO2", "99"], ["Sand", "1"]], "unknown oxide 'Sand'"),
        ([["SiO2", "50"], ["sio2", "50"]], "SiO2"),
        ([], "add an oxide"),
    ],
)
def test_a_bad_glass_is_explained_and_does_not_cost_the_other(client, amounts, cause):
    request = body(amounts)
    request["glasses"] += body()["glasses"]
    view = client.post("/api/predict", json=request).json
    assert cause in view["glasses"][0]["error"]
    assert [one["curve"] is not None for one in view["series"]] == [False, True]


@pytest.mark.parametrize(
    "request_",
    [
        [],
        {},
        body(glasses=[{}]),
        body(glasses=body()["glasses"] * 3),
        body([["SiO2"]]),
        body(name=7),
        body(name="x" * 1000),
        body(models=[]),
        body(models=[["species"]]),
        body(temperature_unit="F"),
        body(at=["hot"]),
        body(at=["800:1400:1"]),
        body(measured=[{}], anchored=True),
        body(measured="lab.csv", anchored=True),
        body(measured=[RECORD | {"points": [[-5, 3, False]]}], anchored=True),
        body(measured=[RECORD | {"properties": {"colour": 1}}], anchored=True),
    ],
)
@pytest.mark.parametrize("path", ["predict", "predict.csv"])
def test_malformed_requests_get_a_one_line_refusal(client, path, request_):
    response = client.post(f"/api/{path}", json=request_)
    assert response.status_code == 400
    assert len(response.json["error"].splitlines()) == 1


def test_text_in_a_request_never_names_a_file(client, tmp_path):
    own = tmp_path / "glasses.csv"
    own.write_bytes(TABLE)
    assert "no model" in client.post("/api/predict", json=body(models=[str(own)])).json["error"]
    assert client.post(f"/api/read?model={MODEL}", data=str(own)).status_code == 400
    assert client.get("/static/../app.py").status_code == 404


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:8642"}, 200),
        ({"Host": "127.0.0.1:8642", "Origin": "http://127.0.0.1:8642"}, 200),
        ({"Host": "[::1]:8642"}, 200),
        ({"Host": "lab-pc"}, 200),
        ({"Host": "other.example"}, 403),
        ({"Host": "localhost.other.example"}, 403),
        ({"Host": "localhost:8642", "Origin": "http://other.example"}, 403),
        ({"Host": "localhost:8642", "Origin": "null"}, 403),
    ],
)
def test_only_its_own_names_and_page_are_answered(client, headers, status):
    response = client.get("/api/options", headers=headers)
    assert response.status_code == status
    assert "default-src 'self'" in response.headers["Content-Security-Policy"]


def test_limits_on_size(client, monkeypatch):
    assert client.post("/api/predict", json=body(pad="x" * requests.MAX_REQUEST_BYTES)).status_code == 413
    response = client.post("/api/read", data=b"0" * (requests.MAX_UPLOAD_BYTES + 1))
    assert (response.status_code, "5,000,000" in response.json["error"]) == (413, True)
    assert client.post("/api/predict", data="[" * 50_000, content_type="application/json").status_code == 400
    monkeypatch.setattr(requests, "MAX_UPLOADED_GLASSES", 1)
    assert "thermo-glass predict" in client.post("/api/read", data=TABLE).json["error"]


def test_an_upload_keeps_bad_rows_and_extra_columns(client):
    good, bad = client.post(f"/api/read?model={MODEL}", data=TABLE).json["glasses"]
    assert dict(good["amounts"]) == pytest.approx({"SiO2": 72.5, "Na2O": 14.5, "CaO": 13})
    assert "'oops'" in bad["message"]
    sheet = openpyxl.load_workbook(io.BytesIO(client.post(f"/api/read.xlsx?model={MODEL}", data=TABLE).data))[
        "results"
    ]
    assert (sheet["A2"].value, sheet["A2"].data_type) == ("=A1", "s")
    assert [cell.value for cell in list(sheet.columns)[-1]] == ["batch", "x", "y"]


def test_the_basis_is_not_guessed_and_the_advice_fits_the_page(client):
    error = client.post(f"/api/read?model={MODEL}", data=b"SiO2=75 Na2O=25").json["error"]
    assert "Amounts are in" in error
    assert "--" not in error


def test_download_has_a_row_for_each_model(client):
    text = client.post("/api/predict.csv", json=body(models=[MODEL, "hrma2012-A"])).text
    table = pd.read_csv(io.StringIO(text))
    assert table[["model", "SiO2_wt_pct"]].to_numpy().tolist() == [[MODEL, 73], ["hrma2012-A", 73]]


def test_an_impossible_design_names_the_conflict(client):
    request = body(windows=["softening=1000C:1010C"], limits=["Na2O=13:15"], free=["SiO2"])
    nearest = client.post("/api/design", json=request).json["glasses"][1]
    assert nearest["status"] == "error"
    assert "softening" in nearest["message"]


def test_serve_names_the_missing_extra(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "waitress", None)
    result = run("serve")
    assert (result.exit_code, result.stderr) == (
        2,
        "error: serve needs waitress: pip install 'thermo-glass[web]'\n",
    )


def test_serve_explains_a_port_in_use(run):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = run("serve", "--model", MODEL, "--port", str(taken.getsockname()[1]))
    assert (result.exit_code, "another --port" in result.stderr) == (2, True)


def test_serve_starts_from_its_anchor(run, monkeypatch):
    served = []

    def refuse(model, *_):
        served.append(model)
        raise OSError("not listening")

    monkeypatch.setattr("thermo_glass.web.server.create_server", refuse)
    run("serve", "--model", MODEL, "--anchor", "SiO2=73 Na2O=14 CaO=13 Tg=520C", "--basis", "wt")
    offered = server.create_app(served[0]).test_client().get("/api/options").json["models"]
    assert offered[0]["name"] == f"anchored {MODEL}"


def test_a_full_queue_refuses_at_once_and_then_recovers():
    worker, release = server.Worker({}), threading.Event()
    with ThreadPoolExecutor(server.MAX_WAITING_JOBS + 1) as pool:
        jobs = [
            pool.submit(worker.run, lambda _: release.wait(60)) for _ in range(server.MAX_WAITING_JOBS + 1)
        ]
        refused = next(as_completed(jobs))
        release.set()
    assert isinstance(refused.exception(), server.UnavailableError)
    assert [job.result() for job in jobs if job is not refused] == [True] * server.MAX_WAITING_JOBS
    assert worker.run(len) == 0


def test_the_process_passes_on_errors_is_replaced_if_it_ends_and_leaves_with_the_server():
    worker = server.ProcessWorker({"mine": "lakatos1976"})
    assert worker.run(requests.Request({"model": "mine"}).models)["mine"].name == "lakatos1976"
    with pytest.raises(InputError, match="no model 'other'"):
        worker.run(requests.Request({"model": "other"}).models)
    first = worker._process
    assert first.pid != os.getpid()
    first.terminate()
    first.join()
    assert worker.run(len) == 1
    worker._connection.close()
    worker._process.join(60)
    assert worker._process.exitcode == 0


def test_the_page_reads_the_water_of_an_analysis_as_predict_does(client):
    andesite = {"SiO2": 58, "Al2O3": 17, "CaO": 8, "MgO": 4, "Na2O": 6, "H2O": 3}
    amounts = [[oxide, str(amount)] for oxide, amount in andesite.items()]
    request = body(amounts, models=["giordano2008"], temperature_unit="K")
    shown = by_name(client.post("/api/predict", json=request).json["quantities"])
    working_K = predict(andesite, "wt", model="giordano2008", isokoms=3)["T_logPas_3_K"].item()
    assert shown["working"]["values"] == [f"{working_K:.0f}"]
