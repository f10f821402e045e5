"""`to_latex`: users' text stays text, and the paper's notation is typeset."""

import pickle
import re
import shutil
import subprocess

import numpy as np
import pytest

import wellaligned
from wellaligned._support.latex import escape, formula, sentence
from wellaligned._support.table import Table, as_latex

MARKUP = r"\input{x} 100% a_b $5 & #1 ^ ~ [2pt] *"


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("50% of a_b & #1", r"50\% of a\_b \& \#1"),
        (r"\input{x}", r"\textbackslash{}input\{x\}"),
        ("--out", "-{}-out"),
        ("κ_ef", r"${{\kappa}_{\mathrm{ef}}}$"),
        ("σ̂", r"${\hat{\sigma}}$"),
        ("10⁻³", "10${{}^{{-}3}}$"),
        ("≠", r"${\neq}$"),
        ("Poincaré", r"Poincar\'{e}"),
        ("谷", r"\texttt{{[}U+8C37]}"),
    ],
)
def test_each_kind_of_character(text, latex):
    assert escape(text) == latex


def test_a_formula_keeps_its_latex_among_escaped_words():
    both = sentence("my_lemma: ", formula("x/2", r"\frac{x}{2}"))
    assert both == "my_lemma: x/2"
    assert escape(pickle.loads(pickle.dumps(both))) == r"my\_lemma: $\frac{x}{2}$"


def random_texts():
    rng = np.random.default_rng(0)
    codes = [*range(0x250), *range(0x300, 0x3D0), *range(0x1D2C, 0x1D60), *range(0x2000, 0x2300)]
    common = [*MARKUP, *"σκεΔ_̂²⁻₀-'`\"\n"]
    for _ in range(300):
        yield "".join(
            rng.choice(common) if rng.random() < 0.6 else chr(rng.choice(codes)) for _ in range(12)
        )


def test_any_text_gives_balanced_ascii():
    for text in random_texts():
        latex = escape(text)
        bare = re.sub(r"\\.", "", latex)
        assert latex.isascii()
        assert latex.isprintable()
        assert not set(bare) & set("%&#~")
        assert bare.count("$") % 2 == 0
        depth = np.cumsum([0, *((c == "{") - (c == "}") for c in bare)])
        assert depth.min() == depth[-1] == 0


def test_a_result_has_all_of_its_cells():
    result = wellaligned.exact("gaussian", p=20, alpha=0.3, n=100, rank=2)
    assert str(result.details()).startswith(str(result))
    assert result.to_latex().count(r"\begin{tabular}") == result._repr_html_().count("<tbody><tr>")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_pdflatex_accepts_any_text(tmp_path):
    rows = [(text, MARKUP) for text in random_texts()]
    body = as_latex([Table(MARKUP, ("[a]", MARKUP), rows, [MARKUP])])
    preamble = r"\documentclass{article}" + body.splitlines()[0].removeprefix("% Needs ")
    (tmp_path / "a.tex").write_text(rf"{preamble}\begin{{document}}{body}\end{{document}}")
    command = ["pdflatex", "-halt-on-error", "-draftmode", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-1000:]


def test_the_lines_of_a_cell_stay_apart():
    written = Table("", ("terms",), [("a = 1\n\nb = 2",)]).latex()
    assert r"a = 1\newline b = 2" in written
    assert "p{" in written  # \newline does nothing in a column that cannot wrap
