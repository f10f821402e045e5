from functools import partial

import pytest

import rsdfo2


@pytest.fixture(params=["rsdfo_q", "second_order", "first_order"])
def method(request):
    return getattr(rsdfo2, request.param)


@pytest.fixture
def solve(method):
    """Each method in turn, seeded."""
    return partial(method, rng=0)
