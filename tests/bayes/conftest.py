import pytest

import ctspm


@pytest.fixture(scope="session")
def jabba_fit(stock):
    return ctspm.fit(stock, ctspm.Jabba(priors={"r": (0.5, 0.5)}, draws=400, warmup=150))
