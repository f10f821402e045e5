"""The runs beside their forecast and their bounds."""

from dataclasses import replace

import numpy as np
import pytest

from rsdfo2 import figures
from rsdfo2.figures._style import detached_axes
from tests.rsdfo2.figures.test_figures import curves, legend, sample

RATES = sample("rates-2")


def share_of_width(ax, x):
    return ax.transAxes.inverted().transform(ax.transData.transform((x, RATES.eps)))[0]


@pytest.mark.parametrize(("against", "cost"), [("iterations", 0), ("evaluations", RATES.cost)])
def test_the_forecast_lies_over_runs_that_fill_the_picture(against, cost):
    ax = figures.convergence(RATES, against=against, ax=detached_axes())
    line = next(line for label, line in curves(ax).items() if "estimate" in label)
    k = np.array(RATES.forecast.k)
    assert line.get_xdata() == pytest.approx(1 + cost * k if cost else k)
    assert line.get_ydata() == pytest.approx(RATES.forecast.sigma)
    assert share_of_width(ax, ax.lines[0].get_xdata()[-1]) > 0.6
    assert "Theorem 3.15" in legend(ax)


def test_the_bounds_leave_the_runs_room_and_split_the_gap():
    ax = figures.convergence(RATES, bound=True, ax=detached_axes())
    ends = RATES.k[-1], RATES.worst_case, RATES.scaling.bound[0]
    runs, worst, theorem = (share_of_width(ax, end) for end in ends)
    assert 0.35 < runs < worst < theorem < 1
    assert curves(ax)["our worst-case bound"].get_xydata().tolist() == [[ends[1], RATES.eps]]
    arrows = [(text.xyann[0], text.xy[0]) for text in ax.texts if not text.get_text()]
    assert arrows == [(RATES.scaling.median[0], ends[1]), ends[1:]]


def test_the_other_figures_show_the_worst_case_too():
    for draw, result in (figures.losses, "losses-2"), (figures.scaling, "scaling-2"):
        assert "our worst-case bound" in legend(draw(sample(result), ax=detached_axes()))


@pytest.mark.parametrize("bound", [False, True])
def test_two_results_share_an_axes(bound):
    slower = replace(RATES, k=10 * RATES.k)
    ax = figures.convergence(slower, bound=bound, label="slow", ax=detached_axes())
    figures.convergence(RATES, bound=bound, label="fast", ax=ax).figure.draw_without_rendering()
    assert curves(ax)["slow"].get_color() != curves(ax)["fast"].get_color()
    assert 0.35 < share_of_width(ax, slower.k[-1]) < 1
