import pytest

from tests.stack import TOY_COMMAND, Stack


@pytest.fixture(scope="session")
def stack(tmp_path_factory):
    """A real `lundberg serve`, shared by all tests. Leave its processes alone."""
    with Stack(tmp_path_factory.mktemp("stack")) as running:
        yield running


@pytest.fixture(scope="session")
def toy_stack(tmp_path_factory):
    """The same with only the kind in tests/toy.py, and short leases and limits."""
    limits = {"lease": 1, "max_attempts": 3, "max_active_jobs": 3, "max_wait": 30}
    with Stack(tmp_path_factory.mktemp("toy"), TOY_COMMAND, **limits) as running:
        yield running
