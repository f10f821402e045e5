"""Monte Carlo estimates of alignment, at one setting or over a grid."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from .._arrays import one_or_more, rank_or_r
from .._conditions import criterion
from .._hessian import Hessian
from .._sketches import Sketch, name_of
from .._support.arguments import Seed, fraction, integer, root_seed
from .._support.parallel import Progress
from .experiment import Experiment
from .results import Estimate, Sweep
from .samplers import sampler
from .scene import Scene, SpectralScene, given, saddle, spectral

_SAMPLES = 10_000
_MOST_SAMPLES = 10**12
_LEAST_WIDTH = 1e-9


def estimate(
    sketch: Sketch,
    *,
    p: int,
    alpha: float,
    n: int | None = None,
    rank: int | None = None,
    r: int | None = None,
    gradient: ArrayLike | None = None,
    hessian: Hessian | None = None,
    p_max: float | None = None,
    definition: str = "printed",
    eps: float | None = None,
    samples: int | None = None,
    width: float | None = None,
    confidence: float = 0.95,
    method: str = "auto",
    rng: Seed = None,
    workers: int | None = None,
    progress: Progress | None = None,
    rank_tolerance: float | None = None,
) -> Estimate:
    """Estimate how often a sketch is well aligned, and how often it sees what alignment promises.

    Args:
        sketch: As for `draw`. Only "gaussian" and "orthogonal" can do without the arrays.
        p: The dimension of the subspace, from 1 to n.
        alpha: The tolerance α, between 0 and 1.
        n: The dimension of the space, up to 10¹².
        rank, r: Either is the rank of the Hessian, which is then diag(1, …, 1, −ε). The gradient
            is of vanishing length and orthogonal to the eigenvectors (v_1 when `rank` = n).
        gradient: The user's own gradient, with `hessian` in place of `n` and `rank`.
        hessian: As for `check`. Under the general definition it needs no gradient, and may also
            be a mapping from eigenvalues to multiplicities.
        p_max: The limit on ‖P‖, or None to test no norm.
        definition: As in `check`. "first-order" needs neither `rank` nor `hessian`.
        eps: The ε of Lemma 3.8. By default 1 with `rank`, and σ with arrays.
        samples: How many sketches to draw, 10,000 by default. With `width`, the most to draw.
        width: Sample until every interval is this narrow, by a rule that keeps their coverage.
        confidence: The level of each Clopper–Pearson interval.
        method: "fast" costs the same at any n, "dense" draws whole matrices, and "auto" is fast
            wherever the sketch allows.
        rng: A seed or a NumPy generator. A seed gives the same result for any `workers`.
        workers: Processes to use; -1 for every core.
        progress: Called with the samples drawn and those due.
        rank_tolerance: As for `check`. The result reports the value that was used.
    """
    options = dict(locals())  # `sweep` takes the same arguments, and lists for three of them
    rank = rank_or_r(rank, r)
    options.update(p=[p], alpha=[alpha], rank=None if rank is None else [rank], r=None)
    return sweep(**options)[0]


def sweep(
    sketch: Sketch,
    *,
    p: int | Iterable[int],
    alpha: float | Iterable[float],
    n: int | None = None,
    rank: int | Iterable[int] | None = None,
    r: int | Iterable[int] | None = None,
    gradient: ArrayLike | None = None,
    hessian: Hessian | None = None,
    p_max: float | None = None,
    definition: str = "printed",
    eps: float | None = None,
    samples: int | None = None,
    width: float | None = None,
    confidence: float = 0.95,
    method: str = "auto",
    rng: Seed = None,
    workers: int | None = None,
    progress: Progress | None = None,
    rank_tolerance: float | None = None,
) -> Sweep:
    """Run `estimate`, with the same arguments, at every combination of `p`, `alpha` and `rank`.

    Each of the three is one value or several. Every point uses the same seed, and further values
    of `alpha` need no further sketches.
    """
    alphas = tuple(criterion(value, p_max, definition)[0] for value in one_or_more("alpha", alpha))
    _, p_max, definition = criterion(alphas[0], p_max, definition)
    if width is not None and (width := fraction("width", width)) < _LEAST_WIDTH:
        raise ValueError(f"width must be at least {_LEAST_WIDTH:g}, not {width:g}")
    if samples is not None:
        samples = integer("samples", samples, high=_MOST_SAMPLES)
    elif width is None:
        samples = _SAMPLES
    confidence = fraction("confidence", confidence)
    experiment = Experiment(
        name_of(sketch), alphas, definition, samples, width, confidence, root_seed(rng)
    )
    sizes = one_or_more("p", p)
    scenes = _scenes(n, rank_or_r(rank, r), gradient, hessian, eps, definition, rank_tolerance)
    points = [
        (scene, sampler(sketch, method, scene, size, p_max)) for scene in scenes for size in sizes
    ]

    def report(index: int, earlier: int, drawn: int, due: int) -> None:
        if progress is not None:
            progress(earlier + drawn, earlier + due * (len(points) - index))

    estimates: list[Estimate] = []
    for index, point in enumerate(points):
        earlier = sum(done.samples for done in estimates[:: len(alphas)])
        estimates += experiment.run(*point, workers, partial(report, index, earlier))
    return Sweep(tuple(estimates))


def _scenes(
    n: Any,
    rank: Any,
    gradient: Any,
    hessian: Any,
    eps: float | None,
    definition: str,
    tolerance: float | None,
) -> list[Scene | SpectralScene]:
    first_order = definition == "first-order"
    if gradient is None and hessian is None and n is not None and (first_order or rank is not None):
        return [saddle(n, r, eps) for r in one_or_more("rank", 1 if rank is None else rank)]
    if definition == "general" and hessian is not None and rank is None:
        return [spectral(gradient, hessian, n, eps, tolerance)]
    if gradient is not None and (first_order or hessian is not None) and rank is None:
        scene = given(gradient, hessian, eps, tolerance)
        if n is not None and integer("n", n) != scene.n:
            raise ValueError(f"n = {n}, but the gradient has {scene.n} entries")
        return [scene]
    raise ValueError("give either n and rank, or gradient and hessian")
