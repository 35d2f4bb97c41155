"""Running Python in a fresh process."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

ROOT = Path(__file__).parent.parent


def run_python(*arguments, path=ROOT, check=True, **environment):
    """The finished process. Its imports look in `path` first, and it has no simulated GPU."""
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("PYTEST_")}
    inherited.pop("SIMGPU", None)
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        env=inherited | {"PYTHONPATH": str(path)} | environment,
        cwd=path,
        capture_output=True,
        text=True,
        timeout=540,
    )
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def run_script(source, **options):
    """What `source` prints."""
    return run_python("-c", textwrap.dedent(source), **options).stdout.strip()
