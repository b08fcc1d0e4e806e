"""The report, opened in a browser. `visit` fails on any request or logged error."""

import pytest
from playwright.sync_api import expect

import surto

TITLE = "<script>window.ran = 1</script>"


@pytest.fixture(scope="module")
def report(outbreak, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    model = surto.parse(outbreak[0].read_text().replace("An outbreak", TITLE))
    surto.report(model, outbreak[1], output=path, intervals=False)
    return path.as_uri()


@pytest.mark.parametrize("width", [1400, 400])
def test_the_report_is_whole_and_fits_the_window(visit, report, width):
    page = visit(report, width)
    expect(page.locator("h1")).to_have_text(TITLE)
    assert page.evaluate("document.scripts.length") == 0
    widths = page.evaluate("[...document.images].map((image) => image.naturalWidth)")
    assert len(widths) >= 3 and min(widths) > 0
    assert page.locator("mfrac").first.bounding_box()["height"] > 20
    assert page.evaluate("document.documentElement.scrollWidth") == width
