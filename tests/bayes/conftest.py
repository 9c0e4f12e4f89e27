import pytest

import ctspm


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
