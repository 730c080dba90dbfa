"""The manual's examples run, its links resolve, and it names only the public interface."""

import re
import runpy
import shlex
from pathlib import Path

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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    """In an empty folder, with only the files that the page itself shows."""
    monkeypatch.chdir(tmp_path)
    for name, text in re.findall(r'^```csv title="(.*?)"\n(.*?)^```', page.read_text(encoding="utf-8"), re.M | re.S):
        Path(name).write_text(text)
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
                shown = " ".join(capsys.readouterr().out.split())
                if promised := re.search(r"# (Schmidt number ≥ \d+|[\d.]+ ebits.*)", line):
                    assert promised[1] in shown
    for number, block in enumerate(blocks(page, "python")):
        if ELSEWHERE.search(block):
            continue
        (folder := tmp_path / f"example-{number}").mkdir()
        if page.name == "run-format.md":
            qkred.certify("bell", backend="ideal", settings=10, out=folder)
        monkeypatch.chdir(folder)
        (script := tmp_path / "example.py").write_text(block, encoding="utf-8")
        runpy.run_path(str(script), run_name="__main__")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_manual_uses_the_words_of_the_field():
    private = r"(?<!`)\b(declin(es?|ed|ing)|guards?|excused|reserve|(is|has) paid for|pays for)\b"
    assert not [found for page in PAGES for found in re.findall(private, page.read_text(encoding="utf-8"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manual_names_only_what_is_public(page):
    assert set(re.findall(r"\bqkred\.(\w+)", page.read_text(encoding="utf-8"))) - {"NAME"} <= set(qkred.__all__)
