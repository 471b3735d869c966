import pytest
from arithmetic.reference import BITS
from flint import ctx


@pytest.fixture(autouse=True)
def precise():
    with ctx.workprec(BITS):
        yield
