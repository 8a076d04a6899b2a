"""The built book as a reader's browser sees it."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import threading
import time
from functools import partial
from html.parser import HTMLParser
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from playwright.sync_api import expect, sync_playwright

from tools import ROOT
from tools.notebooks import attachments, find_pages, page_name, quoted_values, read_notebook

SITE = ROOT / "_build" / "html"
PAGES = re.findall(r"(?:file|root): (\S+)", (ROOT / "_toc.yml").read_text())
CHROMIUM = os.environ.get("SEALPOP_CHROMIUM") or next(
    filter(None, map(shutil.which, ["google-chrome", "chromium", "chromium-browser"])), None
)
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
# Playwright could refuse the requests instead, but would turn the cache off to do so.
OFFLINE = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]

SLIDER_PAGES = [page for page in find_pages() if "book.slider(" in page.read_text(encoding="utf-8")]

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not (SITE / "scorecard.csv").exists(), reason="the book is not built; run python make.py book first"
    ),
]


class SilentHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


class Links(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.targets, self.anchors = [], set()
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        found = dict(attributes)
        self.anchors.add(found.get("id"))
        self.targets += [found[name] for name in ("href", "src") if found.get(name)]


@pytest.fixture(scope="module")
def address():
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SilentHandler, directory=SITE)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("no Chromium or Chrome was found on PATH or in SEALPOP_CHROMIUM")
    # The other tests may be using every core.
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET + OFFLINE)


@pytest.fixture(scope="module")
def watched_tab(browser, address):
    """A tab of a phone's width, and its faults so far. Tests share it, so that scripts load only once."""
    tab, faults = browser.new_page(viewport={"width": 375, "height": 740}), []
    tab.on(
        "request",
        lambda request: request.url.startswith(f"{address}/") or faults.append(f"outside: {request.url}"),
    )
    tab.on(
        "console", lambda message: message.type == "error" and faults.append((message.text, message.location))
    )
    tab.on("pageerror", lambda error: faults.append(str(error)))
    return tab, faults


@pytest.fixture
def phone(watched_tab):
    """An outside request or an error in this tab fails the test."""
    tab, faults = watched_tab
    faults.clear()
    yield tab
    tab.goto("about:blank")
    assert faults == []


def test_an_outside_request_is_refused_and_noticed_as_an_error_is(watched_tab, address):
    tab, faults = watched_tab
    tab.goto(f"{address}/{PAGES[0]}.html")
    # Our own server, under a name that the browser may not look up.
    elsewhere = address.replace("127.0.0.1", "localhost") + "/scorecard.csv"
    reaches = "url => fetch(url, {mode: 'no-cors'}).then(() => true, () => false)"
    assert tab.evaluate(reaches, f"{address}/scorecard.csv") and not tab.evaluate(reaches, elsewhere)
    tab.add_script_tag(content="console.error('logged'); throw Error('thrown')")
    tab.goto("about:blank")
    assert all(fault in str(faults) for fault in (f"outside: {elsewhere}", "logged", "thrown"))


@pytest.mark.parametrize("page", PAGES)
def test_a_page_renders_unfolds_and_fits_a_phone(phone, address, page):
    phone.goto(f"{address}/{page}.html")
    if phone.locator("article .math").count():
        phone.evaluate("MathJax.startup.promise")
        expect(phone.locator("article .math:not(:has(mjx-container))")).to_have_count(0)
        expect(phone.locator("mjx-merror")).to_have_count(0)

    solutions = phone.locator("div.solution")
    assert solutions.count() == (ROOT / f"{page}.md").read_text(encoding="utf-8").count("```{solution-start}")
    for solution in solutions.all():
        assert solution.bounding_box()["height"] < 110
        solution.locator("button.toggle-button").first.click()
        expect(solution).not_to_have_class(re.compile("toggle-hidden"))
        expect(solution.locator("div.cell").first).to_be_visible()

    phone.evaluate("document.querySelectorAll('article details').forEach(fold => fold.open = true)")
    for element in ("document.documentElement", "document.querySelector('.bd-article-container')"):
        assert phone.evaluate(f"{element}.scrollWidth - {element}.clientWidth") <= 1


def test_each_paper_has_a_slider():
    assert len({page.stem.split("_")[0] for page in SLIDER_PAGES if re.match(r"[a-z]+\d{4}", page.stem)}) == 5


@pytest.mark.parametrize("page", SLIDER_PAGES, ids=lambda page: page.stem)
def test_a_slider_moves_by_keyboard_and_by_pointer(phone, address, page):
    phone.goto(f"{address}/{page_name(page)}.html")
    _, content = next(attachments(read_notebook(page.with_suffix(".ipynb")), "slider"))
    steps = json.loads(content)["steps"]
    box = phone.locator(".sealpop-slider").first
    slider, drawn = box.get_by_role("slider"), box.locator(".js-plotly-plot .cartesianlayer")
    expect(phone.locator(".sealpop-still").first).to_be_attached()
    expect(phone.locator(".sealpop-still").first).to_be_hidden()
    pictures = []
    for key, step in [("Home", steps[0]), ("ArrowRight", steps[1]), ("End", steps[-1])]:
        slider.press(key)
        expect(slider).to_have_attribute("aria-valuetext", step["value"])
        pictures.append(
            drawn.evaluate(
                "layer => [...layer.querySelectorAll('.trace path')].map(p => p.getAttribute('d'))"
            )
        )
    assert pictures[0] and pictures[0] != pictures[-1]
    slider.click(position={"x": 1, "y": 15})
    expect(slider).to_have_attribute("aria-valuetext", steps[0]["value"])


def test_without_scripts_a_slider_is_a_static_figure(browser, address):
    with browser.new_context(java_script_enabled=False) as context:
        tab = context.new_page()
        tab.goto(f"{address}/{page_name(SLIDER_PAGES[0])}.html")
        (digest, *_) = re.findall(r'sealpopSliders = \{"(\w+)"', tab.content())
        expect(tab.locator(f"article img[src*='{digest}']")).to_be_visible()


@pytest.fixture
def lab(tmp_path):
    """The address of a JupyterLab that serves a copy of one chapter."""
    shutil.copy(ROOT / "chapters/demaster1981.ipynb", tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    options = [
        f"--port={port}",
        "--ip=127.0.0.1",
        "--no-browser",
        "--allow-root",
        "--IdentityProvider.token=test",
    ]
    offline = [
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    own_settings = {name: str(tmp_path / name) for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR")}
    command = [sys.executable, "-m", "jupyterlab", *options, *offline]
    with subprocess.Popen(
        command, cwd=tmp_path, env=os.environ | own_settings, stderr=subprocess.DEVNULL
    ) as server:
        for _ in range(600):
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.2)
        yield f"http://127.0.0.1:{port}"
        server.terminate()


def test_a_chapter_reads_in_jupyterlab_as_the_page_does(browser, lab):
    with browser.new_context(viewport={"width": 1200, "height": 20_000}) as context:
        tab = context.new_page()
        tab.goto(f"{lab}/lab/tree/demaster1981.ipynb?token=test")
        notebook = tab.locator(".jp-Notebook")
        expect(notebook).to_contain_text("DeMaster, Douglas P. (1981)", timeout=120_000)
        text = "\n".join(notebook.locator(".jp-RenderedMarkdown").all_inner_texts())
    assert "Exercise 1." in text and not re.search(r"\{(glue|cite|term|exercise|solution|findings)", text)
    page = ROOT / "chapters/demaster1981.md"
    quoted = quoted_values(read_notebook(page.with_suffix(".ipynb")))
    used = re.findall(r"\{glue:text\}`(\w+)`", page.read_text(encoding="utf-8").split("{exercise}")[0])
    assert used and all(quoted[name] in text for name in used)


def test_search_finds_a_term(phone, address):
    phone.goto(f"{address}/search.html?q=McMurdo")
    expect(phone.locator("#search-results a[href*='demaster1981']").first).to_be_visible(timeout=30_000)


def test_internal_links_resolve():
    parsed = {path: Links(path) for path in (SITE / f"{page}.html" for page in PAGES)}
    broken = []
    for path, links in parsed.items():
        for link in map(urlsplit, links.targets):
            if link.scheme:
                continue
            target = (path.parent / unquote(link.path)).resolve() if link.path else path
            lost = link.fragment and target in parsed and unquote(link.fragment) not in parsed[target].anchors
            if lost or not target.exists():
                broken.append((path.name, link.geturl()))
    assert broken == []


@pytest.mark.parametrize("page", find_pages(), ids=lambda page: page.stem)
def test_an_executed_page_offers_its_notebook(page):
    path = SITE / page.relative_to(ROOT).with_suffix(".html")
    (download,) = {target for target in Links(path).targets if re.search(r"_sources/.*\.ipynb$", target)}
    cells = nbformat.read(path.parent / download, 4).cells
    assert any(cell.get("outputs") for cell in cells) and "pip install" in cells[0].source
    assert not any("{glue:" in cell.source for cell in cells)
