"""What `estimate` and `sweep` return."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

from .._conditions import STATEMENTS, describe
from .._laws.results import Exact, bound_notes, spectrum_notes
from .._support.table import Table, Tabular
from .intervals import Proportion


@dataclass(frozen=True)
class Estimate(Tabular):
    """How often sketches were well aligned. The first fields repeat the arguments of `estimate`.

    Attributes:
        derivatives: "given" for the user's gradient and Hessian, and "saddle" for a rank alone.
        method: "fast" or "dense".
        seed: Passed as `rng`, it repeats this estimate.
        samples, successes: The sketches drawn, and those that met every condition.
        probability, interval: Their ratio, and its interval at level `confidence`.
        conditions: The same for each condition, by name.
        eps, theta: ε and θ of Lemma 3.8. `theta` is None for σ = 0, or a first-order definition.
        conclusion: How often σ̂ ≥ θε, aligned or not. None unless θ > 0.
        negative_curvature: How often the subspace Hessian had a negative eigenvalue.
        exact: The laws at the same setting, where the sketch has any.
        tau, effective_dimension: τ = max(−λ_min, 0), and d(τ) = Σ λ⁺/(λ⁺ + τ).
        rank_tolerance: No eigenvalue above this share of ‖H‖ was taken for zero.
        estimated: Whether the sketches met an estimate of the spectrum, whose error the intervals
            leave out.
    """

    sketch: str
    n: int
    p: int
    rank: int
    alpha: float
    p_max: float | None
    definition: str
    confidence: float
    width: float | None
    derivatives: str
    method: str
    seed: int
    samples: int
    successes: int
    probability: float
    interval: tuple[float, float]
    conditions: Mapping[str, Proportion]
    eps: float
    theta: float | None
    conclusion: Proportion | None
    negative_curvature: Proportion
    exact: Exact | None
    tau: float | None = None
    effective_dimension: float | None = None
    rank_tolerance: float = 0.0
    estimated: bool = False

    def _tables(self) -> Sequence[Table]:
        exact = self.exact
        laws = {name: exact.shown(law) for name, law in exact.conditions.items()} if exact else {}
        rows = [
            (name, STATEMENTS[name], *_cells(share), laws.get(name, ""))
            for name, share in self.conditions.items()
        ]
        general = self.definition == "general"
        joint = (
            exact.shown(exact.joint) if exact and (general or self.derivatives == "saddle") else ""
        )
        rows.append(("well aligned", "all of the above", *_cells(self), joint))
        if self.conclusion is not None and not (
            general and self.conclusion == self.conditions["sigma_ratio"]
        ):
            rows.append(("Lemma 3.8", "σ̂ ≥ θε", *_cells(self.conclusion), ""))
        if self.definition != "first-order":
            rows.append(("curvature", "λ_min(PᵀHP) < 0", *_cells(self.negative_curvature), ""))
        law = "law, for the worst g" if general else "exact law"
        columns = ("event", "", "estimate", f"{100 * self.confidence:.10g}% interval", law)
        shown = slice(None if self.exact else -1)
        return [Table(describe(self), columns[shown], [row[shown] for row in rows], self._notes())]

    def _notes(self) -> list[str]:
        notes = [f"{self.samples:,} samples by the {self.method} method, seed {self.seed}."]
        if self.width is not None:
            intervals = (self.interval, *(share.interval for share in self.conditions.values()))
            reached = all(high - low <= self.width for low, high in intervals)
            cause = "at" if reached else "at the limit on samples, short of"
            notes[0] += f" Stopped {cause} a width of {self.width:g}."
        if self.theta is not None:
            scene = "H = diag(1, …, 1, −ε), " if self.derivatives == "saddle" else ""
            remedy = "" if self.theta > 0 else ", so Lemma 3.8 promises nothing: lower α"
            notes.append(f"With {scene}ε = {self.eps:.4g}: θ = {self.theta:.4g}{remedy}.")
        return [*notes, *_hessian_notes(self), *(bound_notes(self.exact) if self.exact else ())]


@dataclass(frozen=True)
class Sweep(Tabular):
    """The `estimates` of a grid, by rank, then p, then α. Iterate over it, or index it."""

    estimates: tuple[Estimate, ...]

    def __iter__(self) -> Iterator[Estimate]:
        return iter(self.estimates)

    def __len__(self) -> int:
        return len(self.estimates)

    def __getitem__(self, index: int) -> Estimate:
        return self.estimates[index]

    def _tables(self) -> Sequence[Table]:
        first = self.estimates[0]
        general, estimated = first.definition == "general", first.exact and first.exact.estimated
        columns = ["r", "p", "α", "aligned", f"{100 * first.confidence:.10g}% interval"]
        columns += ["tail law" if general else "bound", "JL", "σ̂ ≥ θε", "λ_min < 0", "samples"]
        notes = {
            "bound": "bound, JL: lower bounds for any gradient, from exact laws and "
            "Johnson–Lindenstrauss.",
            "tail law": f"tail law: {'an estimate' if estimated else 'a lower bound'} for the "
            "worst gradient.",
            "σ̂ ≥ θε": "σ̂ ≥ θε: Lemma 3.8's conclusion, where θ > 0.",
            "λ_min < 0": "λ_min < 0: negative curvature is seen.",
        }
        idle = {
            "r": first.estimated,
            "tail law": first.exact is None,
            "JL": general,
            "σ̂ ≥ θε": general and all(e.conclusion == e.conditions["sigma_ratio"] for e in self),
        }
        shown = [not idle.get(column) for column in columns]
        columns, *rows = (list(compress(row, shown)) for row in (columns, *map(_row, self)))
        remarks = [notes[column] for column in columns if column in notes]
        remarks.append(f"The {first.method} method, seed {first.seed}.")
        if len({(e.rank, e.tau) for e in self}) == 1:
            remarks += _hessian_notes(first)
        limit = "" if first.p_max is None else f", P_max = {first.p_max:g}"
        title = f"{first.sketch} sketch, n = {first.n:,}{limit}, {first.definition} definition"
        return [Table(title, columns, rows, remarks)]


def _hessian_notes(e: Estimate) -> list[str]:
    if e.definition == "first-order" or (e.derivatives == "saddle" and e.definition != "general"):
        return []
    notes = spectrum_notes(e)
    if e.estimated and e.exact and not e.exact.estimated:
        notes[-1] = "Close eigenvalues were merged for sampling, but not for the law."
    if e.derivatives == "given":
        notes.append(f"Rank tolerance: {e.rank_tolerance:.2g} of ‖H‖.")
    return notes


def _row(e: Estimate) -> tuple[str, ...]:
    values = (
        e.exact and (e.exact.joint.probability if e.exact.estimated else e.exact.lower_bound),
        e.exact and e.exact.johnson_lindenstrauss,
        e.conclusion and e.conclusion.probability,
        e.negative_curvature.probability,
    )
    shown = ("–" if value is None else f"{value:.4f}" for value in values)
    return f"{e.rank:,}", f"{e.p:,}", f"{e.alpha:g}", *_cells(e), *shown, f"{e.samples:,}"


def _cells(share: Proportion | Estimate) -> tuple[str, str]:
    digits = max(len(str(share.samples - 1)), 3)  # enough to show a single success
    low, high = share.interval
    return f"{share.probability:.{digits}f}", f"{low:.{digits}f} to {high:.{digits}f}"
