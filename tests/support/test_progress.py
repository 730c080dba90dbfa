import io
import sys
import time

import pytest

from qkred.support import progress as module
from qkred.support.progress import command_progress, progress


class Screen(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self.isatty = lambda: is_terminal

    def wait_for(self, text):
        for _ in range(3000):
            if text in self.getvalue():
                return
            time.sleep(0.01)
        pytest.fail(f"{text!r} never appeared in {self.getvalue()!r}")


@pytest.fixture
def screen(monkeypatch):
    monkeypatch.delenv("QKRED_PROGRESS")
    for name in ("_DELAY", "_TICK", "_LOG_INTERVAL"):
        monkeypatch.setattr(module, name, 0.005)

    def attach(is_terminal):
        monkeypatch.setattr(sys, "stderr", made := Screen(is_terminal))
        return made

    return attach


@pytest.mark.parametrize("is_terminal", [True, False])
def test_work_that_never_reports_is_shown_and_then_its_parts(screen, is_terminal):
    seen = screen(is_terminal)
    with command_progress("Starting", in_logs=True):
        seen.wait_for("Starting (")
        with progress("Measuring", 4) as advance, progress("Compiling a\x1b[2Jb"):
            advance(1)
            seen.wait_for("Measuring, 25%: Compiling a [2Jb")
    assert seen.getvalue().endswith("\r\x1b[K") if is_terminal else "\x1b" not in seen.getvalue()


def test_a_question_is_not_drawn_over(screen):
    seen = screen(True)
    with command_progress("Starting", in_logs=True):
        seen.wait_for("Starting")
        print("Send? ", end="", file=sys.stderr)
        time.sleep(0.05)
        assert seen.getvalue().endswith("\r\x1b[KSend? ")


@pytest.mark.parametrize(("is_terminal", "variable"), [(False, "1"), (True, "0")])
def test_a_program_that_did_not_ask_sees_nothing(screen, monkeypatch, is_terminal, variable):
    seen = screen(is_terminal)
    monkeypatch.setenv("QKRED_PROGRESS", variable)
    with progress("Measuring"):
        time.sleep(0.05)
    assert not seen.getvalue()
