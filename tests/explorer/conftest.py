import os
import shutil

import pytest
from helpers import SIR, sir_path
from playwright.sync_api import Error, expect, sync_playwright

import surto

# The first answer compiles the model, perhaps on a busy machine.
PATIENCE_MS = 60_000
# Chromium's own traffic, which is none of the page's.
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    """The system's Chromium, or else Playwright's own."""
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        try:
            path = shutil.which("chromium")
            chromium = playwright.chromium.launch(executable_path=path, args=QUIET)
        except Error as cause:
            reason = f"Chromium does not start: {cause.message.splitlines()[0]}"
            (pytest.fail if os.environ.get("SURTO_REQUIRE_SHARED") else pytest.skip)(reason)
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser):
    """Opens a page, which must load nothing from elsewhere and log no error."""
    context, faults = browser.new_context(), []
    context.set_default_timeout(PATIENCE_MS)

    def open_page(url, width=1400):
        def requested(request):
            if not request.url.startswith((url, "data:", "blob:")):
                faults.append(request.url)

        def logged(message):
            # 422 is how the server says that the model has an error.
            if message.type == "error" and "status of 422" not in message.text:
                faults.append(message.text)

        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.on("request", requested)
        page.on("console", logged)
        page.on("pageerror", faults.append)
        page.goto(url)
        return page

    yield open_page
    context.close()
    assert faults == []


@pytest.fixture(scope="session")
def outbreak(tmp_path_factory):
    """A model with beta = 0.5, and exact data from beta = 0.75."""
    folder, days = tmp_path_factory.mktemp("outbreak"), range(0, 44, 4)
    model, data = folder / "sir.surto", folder / "cases.csv"
    model.write_text('title "An outbreak"  # a remark' + SIR)
    rows = zip(days, sir_path(days, beta=0.75)[1], strict=True)
    data.write_text("t,I\n" + "".join(f"{day},{count:.6f}\n" for day, count in rows))
    return model, data


@pytest.fixture(scope="module")
def explorer(outbreak):
    with surto.explore(*outbreak, browser=False) as running:
        yield running
