import pytest

from tests.api.helpers import Api


@pytest.fixture
def api():
    return Api()
