import pytest
from completion_cases import curved_table, gappy_table, ratings

from tailshrink import RobustMatrixCompletion


@pytest.fixture(scope="session")
def curved():
    """A default fit that ends in a blend, its table and the table without gaps."""
    table, full = curved_table()
    return RobustMatrixCompletion().fit(table), table, full


@pytest.fixture(scope="session")
def heavy():
    """A default fit to a low-rank table with heavy-tailed noise, the table and its truth."""
    table, truth = gappy_table(heavy=True)
    return RobustMatrixCompletion().fit(table), table, truth


@pytest.fixture(scope="session")
def rated():
    """A default fit to ratings, and its three arguments."""
    entries = ratings()
    return RobustMatrixCompletion().fit_entries(*entries), *entries
