"""The `gpumorph` command."""

import sys


def main() -> None:
    """Run the command, or say which extra it needs."""
    try:
        from gpumorph.cli.commands import gpumorph
    except ModuleNotFoundError as error:
        sys.exit(
            f"gpumorph: the command needs {error.name}; install gpumorph with the extra 'cli' "
            "(in a clone: pip install '.[cli]')"
        )
    gpumorph(prog_name="gpumorph")
