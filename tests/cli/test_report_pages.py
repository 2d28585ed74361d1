import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

from sdfscp_baselines import compare
from sdfscp_baselines.reproduce import reproduce_paper
from sdfscp_cli.report.benchmark import write_benchmark_report
from sdfscp_cli.report.charts import money_chart
from sdfscp_cli.report.reproduce import write_reproduce_report
from sdfscp_gym import InputError, Instance

ODD_NAME = '_<b>"$x^$ & {{7}} 請'


class Parsed(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.links = set(), [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)

    def chart_texts(self):
        images = (
            base64.b64decode(link.removeprefix("data:image/svg+xml;base64,"), validate=True) for link in self.links
        )
        return [list(ElementTree.fromstring(image).itertext()) for image in images]


def test_the_benchmark_page_is_whole_and_names_stay_text(tmp_path):
    comparison = compare({ODD_NAME: "snowball-face", "opbh": "opbh"}, "small", 4, payments="whole")
    write_benchmark_report(comparison, tmp_path / "page.html")
    page = Parsed(tmp_path / "page.html")
    assert not page.tags & {"b", "script", "link"}
    assert {cell for row in comparison.rows() for cell in row if cell} <= set(page.texts)
    assert f"{comparison.policies[ODD_NAME].penalties.mean():,.2f}" in page.texts
    assert [ODD_NAME in texts for texts in page.chart_texts()] == [True] * 3


def test_one_episode_with_nothing_owed_has_a_page(tmp_path):
    write_benchmark_report(compare({"a\udc80\x00b": "opbh"}, instance=Instance(0, [0], [])), tmp_path / "page.html")
    assert ["a\ufffd b" in texts for texts in Parsed(tmp_path / "page.html").chart_texts()] == [True] * 3


@pytest.mark.parametrize(("experiment", "charts"), [("opening", 0), ("worst-case", 1), ("whole", 4)])
def test_the_reproduce_page_has_every_verdict_and_the_charts_that_apply(tmp_path, experiment, charts):
    result = reproduce_paper(experiment, 3)
    write_reproduce_report(result, tmp_path / "page.html")
    page = Parsed(tmp_path / "page.html")
    assert {cell for finding in result.findings[experiment] for cell in finding.row()} <= set(page.texts)
    assert len(page.chart_texts()) == charts


def test_losses_stack_right_and_gains_left():
    bars = money_chart({"a": {"x": 3, "y": -2, "z": 4}}).axes[0].patches
    assert [(bar.get_x(), bar.get_width()) for bar in bars] == [(0, 3), (0, -2), (3, 4)]


def test_a_page_that_cannot_be_written_leaves_nothing(tmp_path):
    with pytest.raises(InputError, match="cannot write"):
        write_reproduce_report(reproduce_paper("opening"), tmp_path / "missing" / "page.html")
    assert not list(tmp_path.iterdir())
