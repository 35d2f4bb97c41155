import pytest

from tests.backends import BACKENDS


@pytest.fixture(params=["cpu", "cuda"])
def fast_backend(request):
    """These engines are demanded, so a call that reached any other would raise."""
    with BACKENDS[request.param]() as backend:
        yield backend
