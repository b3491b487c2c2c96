import pytest


@pytest.fixture(params=["fork", "no fork"], scope="session")
def each_system(request):
    """Keeps the tests of one system together, so that they can share a host."""
    return request.param
