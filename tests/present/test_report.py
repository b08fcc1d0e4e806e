"""The report is one page that needs no network, and in which the user's text stays text."""

import base64
import json
import shlex
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
from helpers import SIR, model_of, sir_path

import surto
from surto import cli

MARKUP = "</title></pre><script>alert(1)</script><img src=x onerror=a> {{ 7*7 }} {0} $x^$ &amp;"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.texts.append(data)

    def figures(self):
        sources = [value for name, value in self.attributes if name == "src"]
        return [ElementTree.fromstring(base64.b64decode(s.partition(",")[2])) for s in sources]


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    model, data = folder / "a model's & file.surto", folder / "dados {0} $é$.csv"
    text = SIR.replace("param N = 1000", f"param N = 1000 # {MARKUP}")
    model.write_text(f'title "{MARKUP}"\nsource "{MARKUP}"\n{text}', encoding="utf-8")
    times = range(0, 60, 5)
    rows = "".join(f"{t},{y:.0f}\n" for t, y in zip(times, sir_path(times)[1], strict=True))
    data.write_text(f"t,{MARKUP}\n{rows}", encoding="utf-8")
    options = {"params": {"N": "2000/2"}, "free": {"beta": (0.1, 2)}, "starts": 4}
    return surto.report(model, data, column={"I": MARKUP}, **options)


def test_user_text_stays_text(report):
    page = Page(report.html)
    assert "script" not in page.tags
    assert not [name for name, _ in page.attributes if name.startswith("on")]
    # The window's title, the heading, the source and the parameter's meaning.
    assert page.texts.count(MARKUP) >= 4
    assert not [e for svg in page.figures() for e in svg.iter() if e.tag.endswith("script")]


def test_user_text_stays_text_in_a_notebook(report):
    for result in (report, report.model, report.fit, report.simulation):
        assert "script" not in Page(result._repr_html_()).tags


def test_user_text_cannot_command_a_terminal():
    shown = repr(model_of('title "a\x1b[2Jb"; state x = 1 # c\x07d'))
    assert "[2Jb" in shown
    assert not {"\x1b", "\x07"} & set(shown)


def test_the_page_needs_no_network(report):
    page = Page(report.html)
    links = [value for name, value in page.attributes if name in ("src", "href")]
    assert all(link.startswith(("data:", "#")) for link in links)
    assert "@import" not in report.html
    assert "url(http" not in report.html
    assert len(page.figures()) >= 2
    assert "math" in page.tags


def test_findings_come_before_the_equations(report):
    assert report.html.index("sum of squares") < report.html.index("<math")


def test_the_command_on_the_page_reproduces_the_fit(report, capsys):
    assert report.command in Page(report.html).texts
    _, _, *arguments = shlex.split(report.command)
    assert cli.run(["fit", *arguments, "--intervals", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["parameters"] == report.fit.to_dict()["parameters"]


@pytest.mark.filterwarnings("ignore::surto.SurtoWarning")
def test_a_model_without_infection_or_data_still_gets_a_page():
    report = surto.report(model_of("state x = 1; x' = -x"), until=5)
    assert report.fit is None
    assert Page(report.html).figures()


def test_a_report_forecasts_as_forecast_does():
    model = model_of(
        "time day; param a = 5 in 1..50; param r = 0.05 in 0.01..0.2; state I = a; -> I @ r*I;"
        "observe cases = incidence(r*I); data cases every week from 2024-01-07 = "
        "(3, 7, 6, 14, 15, 29, 33, 58, 70, 115)"
    )
    report = surto.report(model, horizon=2)
    ours, alone = (
        f.observations["cases"] for f in (report.forecast, surto.forecast(model, horizon=2))
    )
    assert "k_cases" in report.fit.parameters
    assert ours.quantiles[:, 11] == pytest.approx(alone.quantiles[:, 11], rel=0.05)


def test_the_report_ranks_the_parameters_that_have_ranges():
    report = surto.report("sir")
    indices = report.sensitivity.indices["spectral_radius"]
    assert indices["beta"]["prcc"].value > 0.8 and indices["gamma"]["prcc"].value < -0.8
    assert "Partial rank correlations" in report.html
