import json
import logging
import sys
import warnings
from typing import NamedTuple

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from linksim import cli

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    """Tests run side by side, and BLAS's own threads would then only wait for each other."""
    import scipy.linalg  # noqa: F401 (only a BLAS that is loaded can be limited)

    with threadpool_limits(1):
        yield


class Finished(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} in JSON"))


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Runs `linksim ...` in an empty folder. A bare KEY=VALUE stands for --set KEY=VALUE."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("LINKSIM_TRACEBACK", raising=False)
    monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)

    def run(*words):
        arguments = []
        for word in map(str, words):
            bare = "=" in word and arguments[-1:] not in (["--set"], ["--predict"], ["--average"])
            arguments += ["--set", word] if bare else [word]
        monkeypatch.setattr(sys, "argv", ["linksim", *arguments])
        monkeypatch.setattr(logging.getLogger("linksim"), "handlers", [])
        with pytest.raises(SystemExit) as stopped:
            cli.main()
        return Finished(stopped.value.code or 0, *capsys.readouterr())

    return run
