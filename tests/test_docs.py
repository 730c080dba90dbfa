"""The manual's examples run, its links resolve, and it names the whole public interface."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import qkred
from qkred.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# These need an account, a cluster, the reader's own files, or many minutes.
ELSEWHERE = re.compile(
    r"ibm_|save_account|scheduler|qkred (status|resume|cancel) run1|ions_t5|reproduce all|calibrate$"
)


def blocks(page, *languages):
    return re.findall(rf"^```(?:{'|'.join(languages)})\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    """A directory with the example files of the checkout, and those that the manual supposes its reader to have."""
    for folder in ("circuits", "counts", "backends", "experiments"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    shutil.copy("circuits/two_bell_pairs.qasm", "circuit.qasm")
    np.save("rho.npy", qkred.haar_state((3, 5), seed=1).density_matrix())
    rng = np.random.default_rng(1)
    counts = {"".join(rng.choice(list("XYZ"), 6)): {f"{rng.integers(64):06b}": 1} for _ in range(60)}
    Path("counts.json").write_text(str(counts).replace("'", '"'))
    Path("counts.csv").write_text("basis,outcome,count\n" + "".join(f"{b},{o},1\n" for b in counts for o in counts[b]))
    return tmp_path


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, workspace, monkeypatch):
    for circuit in blocks(page, "qasm"):
        Path("my_state.qasm").write_text(circuit)
    for block in blocks(page, "sh", "bash", "console"):
        for line in block.splitlines():
            words = shlex.split(line.removeprefix("$ "), comments=True) if re.match(r"(\$ )?qkred ", line) else []
            if words and not ELSEWHERE.search(" ".join(words)):
                fewer = ["--samples", "20", "--workers", "1"] if words[1] == "reproduce" else []
                fewer += ["--trials", "1", "--workers", "1"] if words[1] == "calibrate" else []
                with pytest.raises(SystemExit, match=r"^0$"):
                    main([*words[1:], *fewer])
    for number, block in enumerate(blocks(page, "python")):
        if ELSEWHERE.search(block):
            continue
        (folder := workspace / f"example-{number}").mkdir()
        if page.name == "run-format.md":
            qkred.certify("bell", backend="ideal", settings=10, out=folder)
        monkeypatch.chdir(folder)
        (script := workspace / "example.py").write_text(block, encoding="utf-8")
        runpy.run_path(str(script), run_name="__main__")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_every_public_name_loads_and_is_in_the_manual():
    words = set(re.findall(r"\w+", " ".join(page.read_text(encoding="utf-8") for page in PAGES)))
    assert [name for name in qkred.__all__ if getattr(qkred, name) and name not in words] == ["__version__"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manual_names_only_what_is_public(page):
    assert set(re.findall(r"\bqkred\.(\w+)", page.read_text(encoding="utf-8"))) - {"NAME"} <= set(qkred.__all__)
