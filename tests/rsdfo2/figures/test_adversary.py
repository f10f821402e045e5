import numpy as np
import pytest
from matplotlib.figure import Figure

import complexity
from rsdfo2 import figures

PARAMETERS = complexity.Parameters(
    alpha=0.05, M=1, r=3, kappa_ef=2, kappa_eg=3, kappa_eh=5, kappa_H=10, f_gap=7, delta_S=0
)


def test_it_draws_the_cycle_of_one_success_and_two_failures():
    worst = complexity.worst_case(PARAMETERS, 0.1)
    ax = figures.adversary(worst, ax=Figure().add_subplot())
    radii, shares = np.array([top for _, top in ax.collections[0].get_segments()]).T
    assert radii / radii[0] == pytest.approx([1, 2, 4])
    assert shares == pytest.approx(1 / 3, abs=0.01)
    (successes,) = (line for line in ax.lines if line.get_label().startswith("success"))
    assert list(successes.get_xdata()) == [radii[0]]


def test_it_is_saved_with_the_rest_and_refuses_other_results(tmp_path):
    (path,) = figures.save_all(complexity.worst_case(PARAMETERS, 0.1), tmp_path)
    assert path.name == "adversary.png"
    with pytest.raises(ValueError, match="draws a WorstCase"):
        figures.adversary(complexity.evaluate(PARAMETERS, 0.1))
