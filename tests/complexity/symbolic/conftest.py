import pytest

import complexity


@pytest.fixture
def parameters():
    problem = {"alpha": 0.05, "M": 1, "r": 3, "f_gap": 7, "delta_S": 0.1}
    return complexity.Parameters(**problem, kappa_ef=2, kappa_eg=3, kappa_eh=5, kappa_H=10)
