"""Headless browsers, where they are installed."""

import shutil

import networkx as nx
import pytest

import ncluster
from tests.graphs import edge_table
from tests.report.test_atlas import run

CHROMIUM = shutil.which("chromium") or shutil.which("google-chrome")
FIREFOX = shutil.which("firefox-esr") or shutil.which("firefox")


@pytest.fixture(scope="module", params=["chromium", "firefox"] if FIREFOX else ["chromium"])
def browser(request):
    playwright = pytest.importorskip("playwright.sync_api")
    if request.param == "chromium" and not CHROMIUM:
        pytest.skip("neither chromium nor google-chrome is on the PATH")
    with playwright.sync_playwright() as driver:
        if request.param == "chromium":
            yield driver.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])
            return
        try:  # through WebDriver BiDi, of which each side has only a part yet
            firefox = driver.firefox.launch(channel="moz-firefox", executable_path=FIREFOX)
            firefox.new_page().close()
        except playwright.Error as error:
            pytest.skip(f"this Playwright cannot drive this Firefox: {error.message[:100]}")
        yield firefox


@pytest.fixture
def opened(browser):
    """Opens a page, which must then log nothing, raise nothing and ask for nothing."""
    faults, pages = [], []

    def open_page(file, place="", width=1300, **settings):
        page = browser.new_page(offline=True, viewport={"width": width, "height": 800}, **settings)
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda fault: faults.append(fault))
        page.on(
            "request", lambda asked: asked.url.startswith(file.as_uri()) or faults.append(asked)
        )
        page.set_default_timeout(20_000)
        page.goto(file.as_uri() + place)
        pages.append(page)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not faults


@pytest.fixture(scope="session")
def novel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("novel")
    run(folder, edge_table(nx.les_miserables_graph().edges(data="weight")), method="fn")
    return folder / "out/report.html", ncluster.load(folder / "out")
