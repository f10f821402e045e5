"""The paper's notation. A symbol's name is the attribute that holds its value."""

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
