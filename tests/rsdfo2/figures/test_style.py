"""Figures in someone else's paper: their style, their fonts, and several results on one Axes."""

import inspect
import logging
import re
from dataclasses import replace

import numpy as np
import pytest
from cycler import cycler
from matplotlib import rc_context
from matplotlib.colors import same_color
from matplotlib.figure import Figure
from matplotlib.text import Text

import complexity
from rsdfo2 import figures
from rsdfo2.figures._files import drawings
from rsdfo2.figures._labels import literal, typesetter
from rsdfo2.figures._style import PALETTE
from tests.rsdfo2.figures.test_figures import KINDS, curves, legend, sample, verified

PAPER = {"font.size": 7, "font.family": "cmr10", "axes.formatter.use_mathtext": True}


def users_axes():
    return Figure(figsize=(3.4, 3.4)).add_subplot()


def test_every_plotting_function_takes_a_colour_and_a_label():
    for name in set(figures.__all__) - {"save", "save_all"}:
        assert {"ax", "color", "label"} <= set(inspect.signature(getattr(figures, name)).parameters)


@pytest.mark.parametrize("kind", [*(k for k in KINDS if k not in ("scaling", "losses")), "report"])
def test_the_user_s_size_and_font_hold_with_no_glyph_missing(kind, caplog):
    caplog.set_level(logging.WARNING)
    for name, draw in drawings(verified() if kind == "report" else sample(kind)):
        if name.endswith(("-bound", "evaluations")):
            continue
        with rc_context(PAPER):
            ax = draw(ax=users_axes())
            ax.figure.draw_without_rendering()  # it warns or logs of each glyph that it lacks
        texts = [text for text in ax.figure.findobj(Text) if text.get_text()]
        assert ax.xaxis.label.get_fontsize() == ax.get_xticklabels()[0].get_fontsize() == 7, name
        assert max(text.get_fontsize() for text in texts) <= 7 * 1.2, name
        assert all(re.sub(r"\$.*?\$", "", t.get_text()).isascii() for t in texts), name
        assert ax.spines["top"].get_visible(), name
    assert not caplog.records


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, r"ε ≤ 10⁻³ in 5% of \$a_1, $\sigma_k$"),
        (PAPER, r"${\varepsilon}$ ${\leq}$ 10${}^{-3}$ in 5% of \$a${\_}$1, $\sigma_k$"),
        (
            {"text.usetex": True},
            r"${\varepsilon}$ ${\leq}$ 10${}^{-3}$ in 5\% of \$a${\_}$1, $\sigma_k$",
        ),
    ],
)
def test_what_the_font_lacks_is_set_as_mathematics(settings, expected):
    with rc_context(settings):
        assert typesetter()(literal("ε ≤ 10⁻³ in 5% of $a_1") + r", $\sigma_k$") == expected


def test_two_results_get_two_colours_and_both_stay_in_view():
    long = verified().traces[0]
    short = replace(long, **{k: v[:2] for k, v in vars(long).items() if isinstance(v, np.ndarray)})
    ax = users_axes()
    figures.timeline(long, ax=ax, label="long")
    figures.timeline(short, ax=ax, label="short")
    figures.timeline(short, ax=ax, label="mine", color="purple")
    first, second, third = (curves(ax)[name].get_color() for name in ("long", "short", "mine"))
    assert not same_color(first, second)
    assert third == "purple"
    assert {"long", "short", "mine"} <= set(legend(ax).split(" | "))
    assert ax.get_xlim()[1] >= len(long) - 1 > 2
    assert ax.get_ylim()[0] <= long.sigma.min()


def test_the_user_s_labels_limits_and_colours_stay():
    with rc_context({"axes.prop_cycle": cycler(color=["teal", "olive"])}):
        ax = users_axes()
        ax.set(title="Mine", xlabel="step", ylim=(1e-9, 1e3))
        figures.timeline(verified(), ax=ax, label="run")
    assert (ax.get_title(), ax.get_title("left"), ax.get_xlabel()) == ("Mine", "", "step")
    assert ax.get_ylim() == (1e-9, 1e3)
    assert curves(ax)["run"].get_color() == "teal"


def test_a_pdf_has_no_type_3_font(tmp_path):
    pdf = figures.save(figures.timeline(verified(), ax=users_axes()), tmp_path / "a.pdf")
    assert b"/Type3" not in pdf.read_bytes()
    assert b"/FontFile2" in pdf.read_bytes()


def test_our_own_files_are_written_when_the_latex_asked_for_is_missing(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with rc_context({"text.usetex": True}):
        (path,) = figures.save_all(verified().traces[0], tmp_path)
    assert path.read_bytes().startswith(b"\x89PNG")


def test_tightness_draws_a_user_s_claim_and_the_local_audit():
    lemma = replace(verified().claims["lemma-3.9"], verdict="holds", tightness=1e-4)
    claims = {"lemma-3.9": lemma, "my-QR_bound": replace(lemma, id="my-QR_bound")}
    audit = complexity.Audit(claims, {}, local={"lemma-3.9": replace(lemma, tightness=0.5)})
    ax = figures.tightness(audit, ax=users_axes())
    assert [text.get_text() for text in ax.get_yticklabels()] == ["Lemma 3.9", "my-QR_bound"]
    assert curves(ax)["in the local audit"].get_xydata().tolist() == [[0.5, 0]]
    assert "locally 0.5" in ax.texts[0].get_text()


def test_a_result_does_not_take_the_colour_of_the_user_s_own_curve():
    ax = users_axes()
    ax.plot([0, 500], [1, 1])
    figures.timeline(verified(), ax=ax, label="run")
    assert not same_color(curves(ax)["run"].get_color(), PALETTE[0])
    assert ax.get_xlim()[1] >= 500
