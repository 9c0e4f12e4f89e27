import pytest
from hypothesis import settings

import ctspm
from ctspm._util import workers

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def stock():
    return ctspm.example()


@pytest.fixture(scope="session")
def fit(stock):
    return ctspm.fit(stock)


@pytest.fixture(scope="session")
def jabba_fit(stock):
    return ctspm.fit(stock, ctspm.Jabba(priors={"r": (0.5, 0.5)}, draws=400, warmup=150))


@pytest.fixture(scope="session")
def arviz(tmp_path_factory):
    """ArviZ 0.23 stamps its cache on import, and fails if another worker does so just then."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        import arviz
    return arviz


@pytest.fixture(scope="session")
def pool():
    """One worker for many tests, since each new one must import the engine."""
    with workers.local(1) as executor:
        yield executor
