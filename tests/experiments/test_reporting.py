import html
import json
import re
import runpy
import shlex
from html.parser import HTMLParser

import numpy as np
import pytest

import qkred
from qkred.cli.main import main
from qkred.experiments.reporting.pages import plot_evidence, write_report

BELL = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[3]; h q[0]; cx q[0], q[2];'


@pytest.fixture(autouse=True)
def here(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("qkred.experiments.reporting.growth._MOST_PARTS", 2)


@pytest.fixture
def cli(capsys):
    def call(*words, status=0):
        with pytest.raises(SystemExit) as caught:
            main([*words, "--json"])
        out, err = capsys.readouterr()
        assert caught.value.code == status, err
        return json.loads(out)

    return call


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = [], [], ""
        self.source = path.read_text(encoding="utf-8")
        self.feed(self.source)
        self.text = " ".join(self.text.split())
        codes = re.findall(r"<code>(.*?)</code>", self.source, re.DOTALL)
        codes = [html.unescape(re.sub("</?span>", "", code)) for code in codes]
        self.checks, self.recipes = codes[:3], codes[3:]

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.text += data


def shadow_file(path):
    rng = np.random.default_rng(0)
    recipes, bits = rng.integers(3, size=(3000, 3)), rng.integers(2, size=(3000, 3))
    same = recipes[:, 0] == recipes[:, 2]
    bits[same, 2] = bits[same, 0] ^ (recipes[same, 0] == 1)  # a Bell pair on qubits 0 and 2
    np.save(path, [bits, recipes])
    return path


def test_a_run_gets_a_whole_self_contained_page(tmp_path):
    certificate = qkred.certify("max-entangled:d=4,noise=0.4", backend="ideal", seed=1, out="run")
    page = Page(tmp_path / "run/report.html")
    for words in (certificate.headline, certificate.advice, *certificate.assumptions, "No quantum hardware", "100,000"):
        assert words in page.text
    assert page.tags.count("svg") == 4 and not {"script", "link", "img", "iframe"} & set(page.tags)
    ids = [value for name, value in page.attributes if name == "id"]
    links = [value for name, value in page.attributes if name.endswith(("href", "src"))]
    links.remove("proof.npz")
    assert len(ids) == len(set(ids)) and {*links, *re.findall(r"url\((.*?)\)", page.source)} <= {f"#{i}" for i in ids}
    assert str(tmp_path) not in page.source
    assert write_report("run/run.json").read_text(encoding="utf-8") == page.source


@pytest.mark.parametrize(
    ("state", "arguments"),
    [
        ("it's a <b>$pair.qasm", {"a": [2], "b": [0], "ensemble": "party", "marginal_settings": 50, "settings": 200}),
        ("max-entangled:d=3", {"until": 2, "confidence": 0.95}),
        ("qutrits.npy", {"dims": (3, 3), "order": 4, "settings": 300, "guarantee": "asymptotic"}),
        ("bell", {"protocol": "permutation", "order": 5, "total_shots": 100_000}),
        ("bell", {"backend": "fake_manila", "qubits": [1, 2], "dynamical_decoupling": False, "settings": 70}),
    ],
)
def test_the_commands_redo_it(cli, monkeypatch, tmp_path, state, arguments):
    (tmp_path / "it's a <b>$pair.qasm").write_text(BELL)
    np.save("qutrits.npy", np.eye(3).ravel() / 3**0.5)
    expected = qkred.certify(state, **{"backend": "ideal", **arguments}, seed=3, out="my run").to_dict()
    page = Page(tmp_path / "my run/report.html")
    assert "<b>$" not in page.source
    analysis, run = (shlex.split(recipe)[1:] for recipe in page.recipes)
    again = cli(*run)
    assert (again["tests"], again["moments"]) == (expected["tests"], expected["moments"])
    monkeypatch.chdir("my run")
    assert cli(*analysis) == expected


def test_a_page_links_the_proof_of_its_own_certificate(cli, monkeypatch, tmp_path):
    qkred.certify("max-entangled:d=4", backend="ideal", settings=300, seed=1, out="run")
    own = (tmp_path / "run/proof.npz").read_bytes()
    page = Page(write_report("run", a=0, b=2, out="run/-one #pair.html"))
    assert ("href", "-one%20%23pair.proof.npz") in page.attributes
    monkeypatch.chdir("run")
    assert cli(*shlex.split(page.checks[0])[1:])["schmidt_number_at_least"] == 2
    assert (tmp_path / "run/proof.npz").read_bytes() == own


def test_python_objects_get_a_python_call(tmp_path):
    objects = {"state": np.eye(2).ravel() / 2**0.5, "noise_model": qkred.uniform_noise(readout=0.1)}
    certificate = qkred.certify(**objects, dims=(2, 2), settings=20, seed=1, out="run")
    call = Page(tmp_path / "run/report.html").recipes[1]
    (tmp_path / "again.py").write_text(f"again = {call}")
    assert runpy.run_path("again.py", {"qkred": qkred, **objects})["again"].moments == certificate.moments


def test_an_imported_file(cli, monkeypatch, tmp_path):
    shadow_file(tmp_path / "-my data.npy")
    result = cli("report", "./-my data.npy", "--a", "0", "--b", "2", "--confidence", "0.9")
    assert result.pop("report") == "-my data.report.html" and result["schmidt_number_at_least"] == 2
    page = Page(tmp_path / "-my data.report.html")
    assert "imported from -my data.npy" in page.text and "imulat" not in page.text.replace("by simulation", "")
    (recipe,) = page.recipes
    assert cli(*shlex.split(recipe)[1:]) == result

    assert cli("report", "./-my data.npy", "--out", "new/place")["report"] == "new/place/report.html"
    monkeypatch.chdir("new/place")
    assert cli(*shlex.split(Page(tmp_path / "new/place/report.html").recipes[0])[1:])["details"]["a"] == [0]


@pytest.mark.parametrize(
    "arguments",
    [{"settings": 2}, {"settings": 40, "guarantee": "finite-sample"}, {"protocol": "permutation", "shots": 1}],
)
def test_too_little_data(tmp_path, arguments):
    certificate = qkred.certify("bell", backend="ideal", seed=1, out="run", **arguments)
    page = Page(tmp_path / "run/report.html")
    assert "certify no entanglement" in page.text and not re.search(r"\b(nan|None)\b", page.text)
    assert all(warning in page.text for warning in certificate.warnings)
    assert plot_evidence("run")._repr_png_()


def test_a_partial_run_says_so(tmp_path):
    qkred.certify("product", backend="ideal", until=2, settings=600, seed=1, out="run")
    max((tmp_path / "run/outcomes").iterdir()).unlink()
    text = Page(write_report("run")).text
    assert "partial run" in text and "This run is partial" in text


def test_another_analysis_is_marked_and_leaves_the_certificate(tmp_path):
    qkred.certify("ghz:n=4", backend="ideal", seed=1, out="run")
    before = (tmp_path / "run/certificate.json").read_bytes()
    assert "fixed before the run" not in Page(write_report("run", a=np.array([1, 0]), order=3)).text
    text = Page(write_report("run", confidence=0.9, a=[0])).text
    assert "fixed before the run (confidence 0.99, A = [0, 1], B = [2, 3])" in text
    assert (tmp_path / "run/certificate.json").read_bytes() == before


def test_a_failing_report_loses_nothing(tmp_path, monkeypatch, caplog):
    certificate = qkred.certify("bell", backend="ideal", seed=1, out="my run")
    monkeypatch.setattr("qkred.report.html.render", lambda *given, **values: 1 / 0)
    assert qkred.resume("my run") == certificate == qkred.analyze("my run")
    assert json.loads((tmp_path / "my run/certificate.json").read_text()) == certificate.to_dict()
    assert "qkred report 'my run'" in caplog.text and not (tmp_path / "my run/report.html").exists()


def test_bad_input(cli, tmp_path):
    data = shadow_file(tmp_path / "data.npy")
    content = data.read_bytes()
    (tmp_path / "data.html").write_bytes(content)
    for words in (
        ["missing.csv"],
        ["."],
        ["data.npy", "--out", "data.npy"],
        ["data.html", "--out", "data.html"],
        ["data.npy", "--out", "data.npy/report.html"],
        ["data.npy", "--out", ""],
        ["data.npy", "--order", "2", "--out", "new"],
    ):
        assert cli("report", *words, status=2)["error"]
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [content] * 2

    record = qkred.read_record(data)
    for source, arguments, words in (
        (record, {}, "Give out"),
        (record, {"out": "x.html", "shots": 3}, "no argument 'shots'"),
        (qkred.analyze(record), {"out": "x.html"}, "does not hold its data"),
    ):
        with pytest.raises(qkred.InputError, match=words):
            write_report(source, **arguments)
    assert Page(write_report(record, "x.html")).recipes[0].startswith("qkred.analyze(record, ")
