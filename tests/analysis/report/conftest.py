import json
from html.parser import HTMLParser
from xml.etree.ElementTree import TreeBuilder

import pytest
from click.testing import CliRunner

from daq_service.analysis.report import course_section, first_page, sections
from daq_service.cli.main import daq as main
from daq_service.config import config_from_dict
from daq_service.daemon.simulation import simulated_rig
from daq_service.storage.recording import Trial, write_recording


class Page(HTMLParser):
    """A report as a tree. Parsing fails on an element that is not closed in its place."""

    def __init__(self, html):
        super().__init__()
        self.html, self._builder = html, TreeBuilder()
        self.feed(html)
        self.root = self._builder.close()

    def handle_starttag(self, tag, attrs):
        self._builder.start(tag, dict(attrs))
        if tag in ("meta", "link", "br"):
            self._builder.end(tag)

    def handle_endtag(self, tag):
        assert self._builder.end(tag).tag == tag

    def handle_data(self, data):
        self._builder.data(data)

    def text(self, path="body"):
        return " | ".join(map(_text, self.root.iterfind(path)))

    @property
    def headings(self):
        return self.text(".//h2").split(" | ")

    @property
    def methods(self):
        return self.text(".//*[@id='methods']")

    @property
    def first(self):
        return self.text(".//*[@id='first-page']")

    def rows(self, heading):
        """The cells of the first table under a heading, by each row's first."""
        section = next(s for s in self.root.iter("section") if s.findtext(".//h2") == heading)
        rows = ([_text(cell) for cell in row] for row in section.find(".//table").iter("tr"))
        return {row[0]: row[1:] for row in rows}


def _text(element):
    return " ".join("".join(element.itertext()).split())


@pytest.fixture
def daq(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words):
        result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
        result.json = json.loads(result.stdout) if "--json" in words else None
        return result

    return run


@pytest.fixture
def report(daq, tmp_path, monkeypatch):
    """Runs `daq report`. Only with ``figures=True`` are the slow figures drawn."""

    def run(*words, figures=False, status=0):
        with monkeypatch.context() as patch:
            if not figures:
                for module in (sections, first_page, course_section):
                    patch.setattr(module, "svg", lambda *_, **__: "figure")
            result = daq("report", *words, "--json")
        assert result.exit_code == status, result.stderr
        return Page((tmp_path / result.json["report"]).read_text(encoding="utf-8"))

    return run


@pytest.fixture
def record(tmp_path):
    """Writes a simulated trial of 12 s into ``trials/``."""

    def write(name="a", subject="S01", condition="eyes open", seed=0, plate=(), imu=(), **trial):
        behaviour = "eyes_closed" if "closed" in condition else "quiet"
        config = config_from_dict(
            {
                "plate": {"rate_hz": 100, **dict(plate)},
                "imu": {"rate_hz": 100, **dict(imu)},
                "simulation": {"seed": seed, "behaviour": behaviour},
            }
        )
        rig = simulated_rig(config)
        rig.record(4)
        samples, path = rig.record(12), tmp_path / "trials" / f"{name}.mcap"
        path.parent.mkdir(exist_ok=True)
        about = Trial(subject, condition, **trial)
        write_recording(path, config, samples.plate, samples.imu, about, samples.zero_v[0])
        return path

    return write


@pytest.fixture
def study(record, tmp_path):
    """Three subjects, in two conditions that are named as a shipped protocol names them."""
    for seed in range(6):
        eyes = ("open", "closed")[seed % 2]
        record(f"t{seed}", f"S0{seed // 2}", f"eyes {eyes}, firm", seed)
    return tmp_path / "trials"
