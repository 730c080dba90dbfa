"""The command line in another process, with the same connection guard and mock service as the test that starts it."""

import os
import sys
from pathlib import Path

import pytest

import qkred.backends.ibm.runtime
import qkred.experiments.certify  # noqa: F401 (loaded once in the fork server)
from qkred.cli.main import main
from tests.backends.ibm.loopback import refuse_other_hosts
from tests.backends.ibm.mock import point_client_at
from tests.runs.clock import FastClock


def command_line(words):
    """The exit status of `qkred` with these arguments."""
    with pytest.raises(SystemExit) as stop:
        main(list(words))
    return stop.value.code


def run_against_mock(words, environment, directory):
    point_client_at(environment, Path(directory) / "home", pytest.MonkeyPatch())
    os.chdir(directory)
    sys.exit(command_line(words))


if __name__ == "__main__":
    refuse_other_hosts(pytest.MonkeyPatch())
    if "MOCK_CLOCK" in os.environ:
        FastClock(Path(os.environ["MOCK_CLOCK"])).install(pytest.MonkeyPatch())
    main()
