"""The paper's notation. A symbol's name is the attribute that holds its value."""

from difflib import get_close_matches

import sympy as sp

# The fields of Parameters.
alpha, eta, mu = sp.symbols("alpha eta mu", positive=True)
gamma_inc, gamma_dec = sp.symbols("gamma_inc gamma_dec", positive=True)
delta_0, delta_max = sp.symbols("delta_0 delta_max", positive=True)
kappa_ef, kappa_eg, kappa_eh = sp.symbols("kappa_ef kappa_eg kappa_eh", positive=True)
kappa_H, kappa_s = sp.symbols("kappa_H kappa_s", positive=True)
M, r, f_gap = sp.symbols("M r f_gap", positive=True)
delta_S = sp.Symbol("delta_S", nonnegative=True)

# The accuracy ε, a threshold Δ on the radius, and an iteration number.
eps, delta = sp.symbols("eps delta", positive=True)
k = sp.Symbol("k", nonnegative=True)

# Constants that an edition defines.
theta = sp.Symbol("theta", real=True)
kappa_sigma, delta_min, psi = sp.symbols("kappa_sigma delta_min psi", positive=True)
c0, c1, c2, c3, c4, c5 = sp.symbols("c0:6", positive=True)
iterations = sp.Symbol("iterations", real=True)

# Functions of Δ that an edition defines.
phi, c4_at = sp.Function("phi"), sp.Function("c4_at")

# What one iteration shows: attributes of a Trace.
radius = sp.Symbol("radius", positive=True)
predicted, decrease, descent = sp.symbols("predicted decrease descent", real=True)
sigma, subspace_sigma, model_sigma = sp.symbols(
    "sigma subspace_sigma model_sigma", nonnegative=True
)
model_gradient_norm, model_curvature, model_hessian_norm = sp.symbols(
    "model_gradient_norm model_curvature model_hessian_norm", nonnegative=True
)
value_error, gradient_error, hessian_error = sp.symbols(
    "value_error gradient_error hessian_error", nonnegative=True
)
hessian_norm, rank, step_norm, lipschitz_ratio = sp.symbols(
    "hessian_norm rank step_norm lipschitz_ratio", nonnegative=True
)
gradient_norm, curvature, sketch_norm = sp.symbols(
    "gradient_norm curvature sketch_norm", nonnegative=True
)
centre_gradient_error, centre_hessian_error, envelope_ratio, inactive_share = sp.symbols(
    "centre_gradient_error centre_hessian_error envelope_ratio inactive_share", nonnegative=True
)

# What is true or false of one iteration.
successful, aligned = sp.symbols("successful aligned")

# The Hessian's Lipschitz constant, and the sizes of the two sets that a counting lemma compares.
L_H = sp.Symbol("L_H", nonnegative=True)
count, other_count = sp.symbols("count other_count", nonnegative=True)


def _named(names: str) -> dict[str, sp.Symbol]:
    return {name: globals()[name] for name in names.split()}


CONSTANTS = _named(
    "alpha eta mu gamma_inc gamma_dec delta_0 delta_max kappa_ef kappa_eg kappa_eh kappa_H kappa_s "
    "M r f_gap delta_S eps kappa_sigma theta c0 c1 c2 c3 c4 c5 delta_min psi"
)
MEASURED = _named(
    "successful aligned radius step_norm predicted decrease sigma gradient_norm curvature "
    "hessian_norm sketch_norm subspace_sigma model_sigma model_gradient_norm model_curvature "
    "model_hessian_norm value_error gradient_error hessian_error centre_gradient_error "
    "centre_hessian_error"
)
"""With `CONSTANTS`, all that a lemma about one iteration may speak of."""


class UnknownSymbolError(ValueError, AttributeError):
    """It is bad input, and `hasattr` must understand it too."""

    def __str__(self) -> str:
        name, known = self.args
        guess = "".join(f" (did you mean {each}?)" for each in get_close_matches(name, known, 1))
        return f"there is no symbol {name!r}{guess}; the known ones are {', '.join(known)}"
