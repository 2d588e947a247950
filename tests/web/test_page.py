"""The page, in headless Chromium, against a real `thermo-glass serve`."""

import io
import re
import shutil
import subprocess
import sys

import openpyxl
import pandas as pd
import pytest

from thermo_glass.api.predicting import predict

for module in ("flask", "waitress"):
    pytest.importorskip(module, reason="needs the web extra")
playwright = pytest.importorskip("playwright.sync_api", reason="needs Playwright")
expect = playwright.expect

BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
pytestmark = pytest.mark.skipif(BROWSER is None, reason="no browser found: install Debian's chromium package")

START = {"SiO2": 72, "Na2O": 14, "K2O": 0.5, "CaO": 9, "MgO": 3, "Al2O3": 1.5}
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def url():
    command = [sys.executable, "-c", "from thermo_glass.cli.main import main; main()", "serve", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().split()[4]
            assert address.startswith("http://127.0.0.1:")
            yield address
        finally:
            server.terminate()
        assert "Traceback" not in server.stderr.read()


@pytest.fixture(scope="module")
def tab(url):
    """One tab for all tests, since opening one costs more than most of them; and the faults seen in it."""
    with playwright.sync_playwright() as driver:
        # A busy machine is slow, not wrong.
        expect.set_options(timeout=60_000)
        page, faults = driver.chromium.launch(executable_path=BROWSER).new_page(), []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda note: "Content Security Policy" in note.text and faults.append(note.text))
        page.on(
            "request", lambda sent: sent.url.removeprefix("blob:").startswith(url) or faults.append(sent.url)
        )
        yield page, faults


@pytest.fixture
def page(tab, url):
    """The page as on a first visit. A script error, or a request to another host, fails the test."""
    page, faults = tab
    faults.clear()
    page.set_viewport_size({"width": 1280, "height": 720})
    page.goto(url)
    settle(page)
    yield page
    page.unroute_all()
    page.evaluate("sessionStorage.clear()")
    assert not faults


def settle(page):
    page.locator("body[aria-busy=false]").wait_for()


def shows(page, glass, basis="wt", model="species"):
    working = predict(glass, basis, model=model, temperature_unit="C")["T_logPas_3_C"].item()
    expect(page.locator("[data-point=working] b")).to_have_text(f"{working:.0f} °C")


def download(page, selector):
    with page.expect_download() as started:
        page.click(selector)
    return started.value.path().read_bytes()


def test_results_follow_an_edit(page):
    shows(page, START)
    expect(page.locator("#chart .band")).to_have_count(1)
    parts = ("#chart", "#species", "#structure")
    before = [page.inner_html(part) for part in parts]
    page.select_option("#balance", "SiO2")
    page.get_by_label("Na2O slider").fill("18")
    shows(page, START | {"SiO2": 68, "Na2O": 18})
    assert all(page.inner_html(part) != old for part, old in zip(parts, before, strict=True))
    page.get_by_label("CaO", exact=True).fill("10,5")
    shows(page, START | {"SiO2": 68, "Na2O": 18, "CaO": 10.5})
    page.click("#convert")
    expect(page.locator("[name=basis][value=mol]")).to_be_checked()
    page.reload()
    shows(page, START | {"SiO2": 68, "Na2O": 18, "CaO": 10.5})


def test_bad_input_is_explained_and_recovered_from(page):
    soda, messages = page.get_by_label("Na2O", exact=True), page.locator("#glass-messages")
    for typed, cause in (("abc", "not a number"), ("-3", "negative"), ("60", "far from 100")):
        soda.fill(typed)
        expect(messages).to_contain_text(cause)
        expect(page.locator("body")).to_have_class("stale")
    page.click("#scale")
    shows(page, {oxide: pct / 1.46 for oxide, pct in (START | {"Na2O": 60}).items()})
    page.fill("#new-oxide", MARKUP)
    page.keyboard.press("Enter")
    expect(messages).to_contain_text(f"unknown oxide '{MARKUP}'")
    page.get_by_label(f"Remove {MARKUP}").click()
    page.fill("#temperature", "-400")
    page.keyboard.press("Enter")
    expect(page.locator("#speciation-messages")).to_contain_text("absolute zero")
    expect(page.locator("body")).not_to_have_class("stale")
    page.set_input_files(
        "#file", {"name": "photo.png", "mimeType": "image/png", "buffer": b"\x89PNG\0\0\xff"}
    )
    expect(page.locator("#import-messages .error")).to_be_visible()
    page.route("**/api/predict", lambda route: route.abort())
    soda.fill("41")
    expect(page.locator("#failure")).to_contain_text("does not answer")


def test_measurements_stay_with_their_glass_and_anchor_it(page):
    page.fill("#name", MARKUP)
    page.fill("#pasted", "T (C)\tlog viscosity (Pa s)\n1060\t3\n1230\t2")
    page.click("#read")
    page.select_option("#measured-kind", "softening")
    page.fill("#measured-temperature", "755")
    page.keyboard.press("Enter")
    expect(page.locator("#chart .measured")).to_have_count(3)
    expect(page.locator(".record > .link")).to_have_text([MARKUP])
    shows(page, START)
    page.click("#anchor")
    expect(page.locator("[data-point=working] b")).to_have_text(re.compile(r"10(5[7-9]|6[0-3]) °C"))
    expect(page.locator("#effects-hint")).to_contain_text("anchored species")
    expect(page.locator("#effects tr", has_text="Na₂O")).to_contain_text(re.compile(r"−\d+\.\d ± "))
    assert b"Anchored on" in download(page, "[data-format=html]")
    page.get_by_label("Na2O slider").fill("16")
    page.reload()
    expect(page.locator("#legend")).to_contain_text("mol% from this glass")
    assert page.locator("main img").count() == 0
    page.click(".record > .link")
    page.click("#clear-measured")
    shows(page, START)


def test_pasted_text_needs_its_basis(page):
    page.fill("#pasted", "SiO2=75 Na2O=15 CaO=10")
    page.click("#read")
    expect(page.locator("#import-messages .error")).to_contain_text("basis")
    page.select_option("#import-basis", "mol")
    shows(page, "SiO2=75 Na2O=15 CaO=10", "mol")


def test_dropped_workbook_is_listed_and_downloaded(page):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in (
        ["Trial melts (wt%)"],
        ["glass", "SiO2", "Na2O", "CaO"],
        [MARKUP, 74, 16, 10],
        ["bad", 74, "?", 10],
    ):
        book.active.append(row)
    book.save(content)
    page.evaluate(
        """(bytes) => {
          const dataTransfer = new DataTransfer();
          dataTransfer.items.add(new File([new Uint8Array(bytes)], "melts.xlsx"));
          document.dispatchEvent(new DragEvent("drop", { dataTransfer, cancelable: true }));
        }""",
        list(content.getvalue()),
    )
    shows(page, "SiO2=74 Na2O=16 CaO=10")
    expect(page.locator("#batch-table .reason")).to_contain_text("Na2O")
    expect(page.locator("#legend")).to_contain_text(MARKUP)
    assert page.locator("main img").count() == 0
    table = pd.read_csv(io.BytesIO(download(page, "[data-file-format=csv]")))
    assert table["glass"].tolist() == [MARKUP, "bad"]


def test_overlays_and_downloads_fit_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    page.get_by_text("+ Second glass").click()
    page.select_option("#add-model", "fluegel2007")
    page.check("[name=temperature_unit][value=K]")
    expect(page.locator("#chart .curve")).to_have_count(4)
    expect(page.locator("#chart")).to_contain_text("Temperature (K)")
    expect(page.locator("#effects table")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    table = pd.read_excel(io.BytesIO(download(page, "[data-format=xlsx]")))
    expected = predict(START, "wt", model="fluegel2007")["T_logPas_3_K"].item()
    assert table.query("model == 'fluegel2007'")["T_logPas_3_K"].tolist() == pytest.approx([expected] * 2)
    assert b"Variant" in download(page, "[data-format=html]")


def test_design_gives_a_candidate_to_overlay(page):
    page.select_option("#add-model", "lakatos1976")
    page.get_by_label("Remove species").click()
    page.fill("#allowed", "Unobtainium")
    page.click("#run-design")
    expect(page.locator("#design-messages .error")).to_contain_text("unknown oxide")
    page.fill("#allowed", "ZnO=0:2,5, B2O3")
    page.get_by_label("Rule for MgO").select_option("remove")
    page.get_by_label("Rule for expansion").select_option("window")
    page.get_by_label("expansion at most").fill("8,5")
    page.click("#run-design")
    page.locator("#candidates").get_by_text("Overlay").first.click()
    expect(page.locator("#chart .curve")).to_have_count(2)
    best = pd.read_csv(io.BytesIO(download(page, "text=Download CSV"))).iloc[0]
    assert (best["MgO"], best["ZnO"] <= 2.5, best["mismatch_K"] < 10) == (0, True, True)
    assert best["expansion_per_K"] <= 8.501e-6
    expect(page.locator("[data-point=working] b")).to_have_text(f"{best['T_logPas_3_C']:.0f} °C")
