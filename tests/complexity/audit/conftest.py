import numpy as np
import pytest

import wellaligned
from complexity import Recorder
from rsdfo2 import solve_trust_region


@pytest.fixture(scope="session")
def foreign_run():
    """Someone else's trust-region method on a quartic, with rules that are not our defaults."""
    scales = np.arange(1.0, 7.0)

    def fun(x):
        return scales @ (x**2 - 1) ** 2 / 4

    def run(seed=0, *, draw=None, uphill=False, iterations=100):
        rng, recorder = np.random.default_rng(seed), Recorder(seed)
        x, radius, P = np.full(6, 0.1), 2.0, None
        for _ in range(iterations):
            P = draw(P, rng) if draw else wellaligned.draw("orthogonal", 6, 2, rng)
            gradient, hessian = scales * x * (x**2 - 1), np.diag(scales * (3 * x**2 - 1))
            g = P.T @ gradient + 0.1 * radius**2 * rng.uniform(-1, 1, 2)
            H = P.T @ hessian @ P + 0.1 * radius * np.diag(rng.uniform(-1, 1, 2))
            step = solve_trust_region(g, H, radius)
            f, f_trial = fun(x), fun(x + P @ step)
            criticality = max(np.linalg.norm(g), -np.linalg.eigvalsh(H)[0])
            good = f - f_trial >= -0.3 * step @ (g + H @ step / 2) and criticality >= 0.2 * radius
            accepted = good or (uphill and f_trial > f)
            recorder.add(
                f=f, gradient=gradient, hessian=hessian, sketch=P, radius=radius, model=(g, H),
                step=step, f_trial=f_trial, successful=accepted,
            )  # fmt: skip
            x, radius = (x + P @ step, min(3 * radius, 5)) if accepted else (x, 0.6 * radius)
        return recorder.trace()

    return run
