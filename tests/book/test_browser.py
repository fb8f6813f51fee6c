"""The built book, as a reader's browser shows it with no network."""

import functools
import http.server
import json
import threading
from urllib.parse import unquote, urlsplit

import numpy as np
import pytest
import yaml

import decorrelate as dc
from helpers import ROOT

HTML = ROOT / "_build" / "html"
TOC = yaml.safe_load((ROOT / "_toc.yml").read_text())
PAGES = [TOC["root"], *(entry["file"] for part in TOC["parts"] for entry in part["chapters"])]
EXPLORE = (HTML / "notebooks/explore.html").as_uri()
pytestmark = pytest.mark.usefixtures("built_book")

SETTLED = """async (html) => {
    await window.MathJax?.startup?.promise;
    document.querySelector("article").insertAdjacentHTML("beforeend", html);
    await Promise.allSettled([...document.images].map((image) => image.decode()));
    await document.fonts.ready;
}"""

PROBLEMS = r"""() => {
    const all = (selector) => [...document.querySelectorAll(selector)];
    const prose = document.querySelector("article").cloneNode(true);
    prose.querySelectorAll("pre, code, mjx-container").forEach((node) => node.remove());
    return [
        ...all(".math").filter((m) => !m.querySelector("mjx-container"))
            .map((m) => "unrendered maths: " + m.textContent),
        ...all("mjx-merror, mjx-mtext[style*='red']").map((m) => "bad maths: " + m.textContent),
        ...(prose.textContent.match(/\$|\\[a-z]+|\{glue/g) || []).map((m) => "raw markup: " + m),
        ...all("img").filter((i) => !i.naturalWidth).map((i) => "broken image: " + i.src),
        ...all("article img").filter((i) => !i.alt.includes(" ")).map((i) => "no alt: " + i.src),
        ...(document.documentElement.scrollWidth > innerWidth ? ["wider than the screen"] : []),
    ];
}"""

# The longest line of each block of code that needs scrolling. Solutions count; plumbing
# and printed text do not.
CLIPPED = """() => {
    document.querySelectorAll(".tag_solution details, details.sd-dropdown")
        .forEach((details) => (details.open = true));
    return [...document.querySelectorAll("article .highlight pre")]
        .filter((block) => !block.closest(".cell_output, .highlight-text, details:not([open])"))
        .filter((block) => block.scrollWidth > block.clientWidth)
        .map((block) => block.textContent.split("\\n").sort((a, b) => b.length - a.length)[0]);
}"""


class Handler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def site():
    handler = functools.partial(Handler, directory=HTML)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="module")
def phone(browser):
    """One tab for every page, so that the theme's scripts are compiled once."""
    with browser.new_page(viewport={"width": 390, "height": 800}) as page:
        yield page


@pytest.fixture(scope="module")
def desktop(browser):
    """A small laptop's screen, on which both of the theme's sidebars narrow the column."""
    with browser.new_page(viewport={"width": 1280, "height": 800}) as page:
        yield page


def load(page, site, name, insert=""):
    """Open a page, with some HTML inserted, and return the requests that went wrong."""
    problems = []

    def on_request(request):
        if not request.url.startswith(site):
            problems.append(f"network: {request.url}")

    def on_response(response):
        if response.status >= http.HTTPStatus.BAD_REQUEST:
            problems.append(f"missing: {response.url}")

    page.on("request", on_request)
    page.on("response", on_response)
    page.goto(f"{site}{name}.html")
    page.evaluate(SETTLED, insert)
    page.remove_listener("request", on_request)
    page.remove_listener("response", on_response)
    return problems


def leads_somewhere(link):
    address = urlsplit(link)
    target = HTML / unquote(address.path.removeprefix("/"))
    if not target.exists():
        return False
    if not address.fragment:
        return True
    return f'id="{unquote(address.fragment)}"' in target.read_text()


def downloads(name):
    """The files that a page should offer."""
    if name.startswith("notebooks/"):
        return ["decorrelate-book.zip", f"_sources/{name}.ipynb", f"_sources/{name}.py"]
    return ["decorrelate-book.zip", f"_sources/{name}.md"]


def inspect(page, site, name, insert=""):
    """Everything wrong with a page, at a phone's width."""
    problems = load(page, site, name, insert)
    problems += page.evaluate(PROBLEMS)
    links = set(page.eval_on_selector_all("a[href]", "links => links.map((a) => a.href)"))
    for link in links:
        if link.startswith(site) and not leads_somewhere(link):
            problems.append(f"broken link: {link}")
    for path in downloads(name):
        if site + path not in links:
            problems.append(f"no download: {path}")
    return problems


@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_whole(phone, site, name):
    assert inspect(phone, site, name) == []


def test_the_inspection_notices_faults(phone, site):
    elsewhere = site.replace("127.0.0.1", "localhost")  # our own server, by a name that is barred
    faults = r'<span class="math">\(x\)</span><img src="none.png"><a href="none.html">a</a>'
    found = " ".join(inspect(phone, site, PAGES[0], f'{faults}<img src="{elsewhere}a.png">'))
    for kind in "unrendered", "broken image", "no alt", "broken link", "missing", "network":
        assert kind in found


@pytest.mark.parametrize("name", PAGES)
def test_no_line_of_code_is_clipped_on_a_desktop(desktop, site, name):
    desktop.goto(f"{site}{name}.html")
    assert desktop.evaluate(CLIPPED) == []


@pytest.mark.parametrize(("length", "clipped"), [(76, False), (120, True)])
def test_a_clipped_line_is_noticed(desktop, site, length, clipped):
    line = "x" * length
    load(desktop, site, PAGES[0], f'<div class="highlight"><pre>{line}</pre></div>')
    assert (line in desktop.evaluate(CLIPPED)) is clipped


def test_chapters_are_numbered_in_one_run_through_the_parts(desktop, site):
    numbered = [part for part in TOC["parts"] if part.get("numbered")]
    last_page = numbered[-1]["chapters"][-1]["file"]
    count = sum(len(part["chapters"]) for part in numbered)
    desktop.goto(f"{site}{last_page}.html")
    assert desktop.locator("article h1 .section-number").text_content() == f"{count}. "


@pytest.fixture
def explorer(browser):
    """The page of sliders, opened from disk, offline, on a phone in the dark theme."""
    options = {"viewport": {"width": 390, "height": 800}, "color_scheme": "dark", "offline": True}
    with browser.new_page(**options) as page:
        page.goto(EXPLORE)
        yield page


def library_residual(page):
    """What the library makes of the page's covariance, at the sliders' present weights."""
    numbers = json.loads(page.locator("script#explorer").text_content())
    a, b, c, eps = (float(slider.input_value()) for slider in page.get_by_role("slider").all())
    cov = np.array(numbers["covariance"])
    kernel = np.full_like(cov, eps)
    for step, weight in enumerate([1, a, b, c]):
        kernel += (weight - eps) * np.eye(len(cov), k=-step)
    return dc.mean_residual(kernel @ cov @ kernel.T)


def shown_residual(page):
    score = page.locator(".score strong")
    exact = float(score.get_attribute("data-value"))
    assert score.inner_text() == f"{exact:.3f}"
    return exact


def test_each_slider_moves_by_keyboard_and_gives_the_library_s_residual(explorer):
    explorer.get_by_role("slider").first.focus()
    seen = [shown_residual(explorer)]
    for _ in range(4):
        pictures = [svg.inner_html() for svg in explorer.locator(".explorer-panel svg").all()]
        for key in ("PageDown", "ArrowLeft", "Tab"):
            explorer.keyboard.press(key)
        seen.append(shown_residual(explorer))
        assert seen[-1] == pytest.approx(library_residual(explorer), abs=1e-12)
        assert all(old not in explorer.locator(".pictures").inner_html() for old in pictures)
    assert len(set(seen)) == 5


def test_the_buttons_give_the_residuals_that_the_chapter_quotes(explorer):
    quoted = [
        float(text) for text in explorer.locator("li:nth-child(odd) .pasted-text").all_inner_texts()
    ]
    for button, expected in (("Fitted values", quoted[1]), ("All zero", quoted[0])):
        explorer.get_by_role("button", name=button).press("Enter")
        assert shown_residual(explorer) == pytest.approx(expected, abs=1e-3)
    before = explorer.locator(".pictures").inner_html()
    explorer.get_by_role("button", name="Next sub-volume").click()
    assert explorer.locator(".pictures").inner_html() != before


@pytest.mark.parametrize(
    ("setting", "left_out"),
    [("-1 0 0 0", 29), ("-0.5 -0.25 -0.25 0", 27), ("-1 -0.5 -0.5 -0.03", 29), ("-0.97 0 0 0", 0)],
)
def test_rows_that_sum_to_nothing_are_left_out_and_no_bar_is_cut_off(explorer, setting, left_out):
    for slider, value in zip(explorer.get_by_role("slider").all(), setting.split(), strict=True):
        slider.fill(value)
    panel = explorer.locator(".explorer-panel")
    assert not any(word in panel.inner_html() for word in ("NaN", "Infinity", "undefined"))
    assert panel.locator(".left-out").count() == 30 - panel.locator(".bar").count() == left_out
    assert (f"In {left_out} of 30 bins" in panel.inner_text()) == bool(left_out)
    assert shown_residual(explorer) == pytest.approx(library_residual(explorer), abs=1e-12)
    extents = "shapes => shapes.map((s) => s.getBBox()).map((b) => [b.y, b.y + b.height])"
    top, bottom = panel.locator(".frame").evaluate_all(extents)[1]
    bars = panel.locator(".bar").evaluate_all(extents)
    assert top <= np.min(bars) < np.max(bars) <= bottom


def test_the_figure_fits_one_screen_and_follows_the_theme(explorer):
    size = explorer.locator(".explorer-panel").bounding_box()
    assert size["x"] + size["width"] <= 390 and size["height"] <= 750
    label = explorer.locator(".explorer-panel text").first
    ink = {}
    for theme in ("dark", "light"):
        explorer.evaluate("theme => document.documentElement.dataset.theme = theme", theme)
        ink[theme] = label.evaluate("text => +getComputedStyle(text).fill.match(/\\d+/)[0]")
    assert ink["dark"] > 180 and ink["light"] < 80


def test_without_javascript_there_is_a_still_picture(browser):
    with browser.new_page(java_script_enabled=False) as page:
        page.goto(EXPLORE)
        assert page.locator("figure.explorer img").bounding_box()["height"] > 100
        assert page.get_by_role("slider").count() == 0
