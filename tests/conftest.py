import pytest
from hypothesis import settings

import ctspm

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def stock():
    return ctspm.example()


@pytest.fixture(scope="session")
def fit(stock):
    return ctspm.fit(stock)
