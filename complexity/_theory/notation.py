"""Expressions for the reader, as text and as LaTeX."""

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from wellaligned._support.latex import formula

_LATEX = {
    "eps": r"\varepsilon",
    "f_gap": "F",
    "delta": r"\Delta",
    "delta_0": r"\Delta_0",
    "delta_max": r"\Delta_{\max}",
    "delta_min": r"\Delta_{\min}",
    **{f"gamma_{x}": rf"\gamma_{{\mathrm{{{x}}}}}" for x in ("inc", "dec")},
    **{f"kappa_{x}": rf"\kappa_{{\mathrm{{{x}}}}}" for x in ("ef", "eg", "eh")},
    "radius": r"\Delta_k",
    "ratio": "R_k",
    "gap": r"\left(f(x_k) - f_{\mathrm{low}}\right)",
    "step_norm": r"\Vert \hat s_k \Vert",
    "sketch_norm": r"\Vert P_k \Vert",
    "sigma": r"\sigma_k",
    "subspace_sigma": r"\hat\sigma_k",
    "model_sigma": r"{\sigma^m_k}",
    "gradient_norm": r"\Vert \nabla f_k \Vert",
    "curvature": r"\tau_k",
    "hessian_norm": r"\Vert \nabla^2 f_k \Vert",
    "model_gradient_norm": r"\Vert g_k \Vert",
    "model_curvature": r"{\tau^m_k}",
    "model_hessian_norm": r"\Vert H_k \Vert",
    **{x: rf"\text{{{x}}}" for x in ("successful", "aligned", "predicted", "decrease")},
    **{
        x: rf"\text{{{x.replace('_', ' ')}}}"
        for part in ("value", "gradient", "hessian", "centre_gradient", "centre_hessian")
        for x in [f"{part}_error"]
    },
}


class _Latex(LatexPrinter):
    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        return _LATEX.get(symbol.name) or super()._print_Symbol(symbol, style)

    def _hprint_Function(self, name: str) -> str:
        return "c_4" if name == "c4_at" else super()._hprint_Function(name)

    def _print_Float(self, number: sp.Float) -> str:
        return super()._print_Float(sp.Float(number, 6))


class _Text(StrPrinter):
    def _print_Float(self, number: sp.Float) -> str:
        return super()._print_Float(sp.Float(number, 6)).removesuffix(".0")


def latex(expression: sp.Expr) -> str:
    """`expression` in the paper's notation, with F for f(x0) − f_low."""
    return str(_Latex().doprint(expression))


def text(expression: sp.Expr) -> str:
    """`expression` on one line, in the names that `Parameters` and the command line use."""
    return str(_Text({"full_prec": False}).doprint(expression))


def typeset(expression: sp.Basic) -> str:
    """`expression` for a table: text in the terminal, and a formula in `to_latex`."""
    return formula(text(expression).replace("<=", "≤").replace(">=", "≥"), latex(expression))
