import shlex

import pytest
from click.testing import CliRunner

from gpumorph.cli.commands import gpumorph


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command line in an empty folder, checks its status, and returns what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("gpumorph.engines.cuda.availability.cuda_obstacle", lambda: "no GPU")

    def invoke(line, status=0):
        done = CliRunner().invoke(gpumorph, shlex.split(line), catch_exceptions=False)
        assert done.exit_code == status, done.output
        assert not list(tmp_path.rglob(".gpumorph-*"))
        return done.output

    return invoke
