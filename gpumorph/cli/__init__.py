"""The `gpumorph` command."""

import sys


def main() -> None:
    """Run the command, or say which extra it needs."""
    try:
        from gpumorph.cli.commands import gpumorph
        from gpumorph.io.atomic import remove_drafts_on_signals
    except ModuleNotFoundError as error:
        sys.exit(
            f"gpumorph: the command needs {error.name}; install gpumorph with the extra 'cli' "
            "(in a clone: pip install '.[cli]')"
        )
    remove_drafts_on_signals()
    gpumorph(prog_name="gpumorph")
