import pytest

from ctspm._simulation import workers


@pytest.fixture(scope="session")
def pool():
    """One worker for many tests, since each new one must import the engine."""
    with workers.local(1) as executor:
        yield executor
