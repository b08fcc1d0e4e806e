"""The explorer, driven in a browser as a user would drive it."""

import pytest
from playwright.sync_api import expect

import surto

MARKUP = "<script>window.ran = 1</script></textarea><img src=x>"


def drawn(page):
    expect(page.locator("#equilibria")).not_to_be_empty()
    return page


@pytest.fixture
def page(visit, explorer):
    return drawn(visit(explorer.url))


def box(page, name):
    return page.get_by_role("spinbutton", name=name)


def edit(page, old, new):
    page.fill("#text", page.input_value("#text").replace(old, new))


def downloaded(page, button):
    with page.expect_download() as started:
        page.get_by_role("button", name=button).click()
    return started.value.suggested_filename, started.value.path().read_text(encoding="utf-8")


def test_it_opens_with_curves_data_r0_and_equilibria(page):
    expect(page.locator("h1")).to_have_text("An outbreak")
    expect(page.locator("#radius")).to_have_text("2")
    expect(page.locator("#routes")).to_contain_text("100%")
    expect(page.locator("#observed circle")).to_have_count(11)
    expect(page.locator("#panels .curve")).to_have_count(3)
    expect(page.locator("#equilibria")).to_contain_text("disease-free")


def test_the_curves_and_r0_follow_a_drag_before_the_button_is_released(page):
    curve = page.locator("#observed .curve")
    before, track = curve.get_attribute("d"), page.get_by_role("slider", name="beta").bounding_box()
    y = track["y"] + track["height"] / 2
    page.mouse.move(track["x"] + 0.63 * track["width"], y)
    page.mouse.down()
    page.mouse.move(track["x"] + track["width"] + 5, y, steps=6)
    expect(page.locator("#radius")).to_have_text("20")
    expect(box(page, "beta")).to_have_value("5")
    assert curve.get_attribute("d") != before
    page.mouse.up()


def test_it_works_by_keyboard(page):
    page.focus("#text")
    for key in ("Tab", "Tab", "End"):
        page.keyboard.press(key)
    expect(page.locator("#radius")).to_have_text("20")
    page.keyboard.press("ArrowLeft")
    expect(box(page, "beta")).to_have_value("4.847")
    page.keyboard.press("Shift+Tab")
    page.keyboard.type("0.125")
    expect(page.locator("#radius")).to_have_text("0.5")
    page.get_by_role("button", name="Reset").press("Enter")
    expect(page.locator("#radius")).to_have_text("2")


def test_an_edit_adds_a_slider_and_keeps_those_that_were_moved(page):
    box(page, "beta").fill("1.5")
    edit(page, "gamma*I", "(gamma + extra)*I\nparam extra = 0.25")
    expect(box(page, "extra")).to_have_value("0.25")
    expect(page.locator("#radius")).to_have_text("3")


def test_a_typo_is_shown_at_its_line_until_it_is_mended(page):
    edit(page, "gamma*I", "gama*I")
    expect(page.locator("#errors")).to_contain_text("line 10:")
    expect(page.locator("#errors")).to_contain_text("did you mean gamma")
    expect(page.locator("#gutter .wrong")).to_have_text("10")
    page.click("#errors button")
    assert page.eval_on_selector("#text", "t => t.value.slice(t.selectionStart)") == "gama*I\n"
    for key in ("ArrowRight", "ArrowRight", "m"):
        page.keyboard.press(key)
    expect(page.locator("#errors")).to_be_empty()
    expect(page.locator("#gutter .wrong")).to_have_count(0)


def test_a_fit_moves_the_sliders_to_the_true_values(page):
    page.get_by_role("button", name="Fit").click()
    expect(box(page, "beta")).to_have_value("0.75")
    expect(page.locator("#radius")).to_have_text("3")
    expect(page.locator("#findings")).to_contain_text("11 values")


def test_the_downloaded_model_is_the_text_with_the_sliders_values(page, outbreak):
    box(page, "beta").fill("0.8")
    expected = outbreak[0].read_text().replace("beta = 0.5", "beta = 0.8")
    assert downloaded(page, "Download the model") == ("sir.surto", expected)


def test_the_downloaded_report_holds_the_fit(page, visit, tmp_path):
    name, content = downloaded(page, "Download the report")
    assert name == "sir.html"
    (tmp_path / name).write_text(content, encoding="utf-8")
    expect(visit((tmp_path / name).as_uri()).locator("main")).to_contain_text("R0 is 3")


def test_markup_in_a_model_stays_text(visit, outbreak):
    text = outbreak[0].read_text().replace("An outbreak", MARKUP)
    with surto.explore(surto.parse(text), browser=False) as explorer:
        page = drawn(visit(explorer.url))
        expect(page.locator("h1")).to_have_text(MARKUP)
        expect(page.locator("#fit")).to_be_disabled()
        assert MARKUP in page.input_value("#text")
        assert page.evaluate("[window.ran, document.images.length]") == [None, 0]


def test_it_speaks_portuguese_and_fits_a_phone(visit, outbreak):
    with surto.explore(*outbreak, lang="pt", params={"gamma": 0.4}, browser=False) as explorer:
        page = drawn(visit(explorer.url, width=400))
        expect(page.locator("#radius")).to_have_text("1,25")
        expect(page.locator("#controls h2")).to_have_text("Parâmetros")
        assert page.evaluate("document.documentElement.scrollWidth") == 400
