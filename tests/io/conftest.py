"""Files are read and written through the command, as users meet them."""

from tests.cli.conftest import run  # noqa: F401
