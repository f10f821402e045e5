import pytest

import complexity

USUAL = {"alpha": 0.05, "M": 1, "r": 3, "kappa_ef": 2, "kappa_eg": 3, "kappa_eh": 5}
USUAL |= {"kappa_H": 10, "f_gap": 7, "delta_S": 0.1}


@pytest.fixture(scope="session")
def worst_at():
    """The worst case at the usual constants, with some of them changed."""

    def build(eps=0.1, edition="sharpened", centre_errors=None, delta_kappa=None, **changes):
        parameters = complexity.Parameters(**USUAL | changes)
        return complexity.worst_case(
            parameters, eps, edition, centre_errors=centre_errors, delta_kappa=delta_kappa
        )

    return build
