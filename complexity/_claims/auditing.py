"""The public way to the audit, which knows the claims of the paper."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

from wellaligned._support.arguments import choice

from .._audit.audit import Audit, as_traces, examine, read_runs
from .._audit.fitting import fit
from .._audit.trace import Trace
from .._theory.claim import Claim
from .._theory.editions import Edition, resolve
from .._theory.parameters import Parameters, accuracy, rank_as_r
from . import AUDITED, CLAIMS

_FIELDS = [field.name for field in fields(Parameters)]


def audit(
    trace: Trace | Sequence[Trace],
    parameters: Parameters | Mapping[str, float] | None = None,
    eps: float = 1e-2,
    edition: str | Edition | None = None,
    *,
    p_max: float | None = None,
    hessian_lipschitz: float | None = None,
    claims: Claim | Iterable[Claim] = (),
    **constants: float,
) -> Audit:
    """Hold one run, or independent runs on one problem, against the lemmas and Theorem 3.15.

    A broken hypothesis is reported as that, and the claims that need it are not applicable.

    Args:
        trace: The runs.
        parameters: The constants claimed for them, or a dict of some. The others are measured on
            the runs, which serves the lemmas. Theorem 3.15 needs all of them fixed beforehand.
        eps: The accuracy ε.
        edition: "printed", "corrected", "sharpened", "general", or a `variant`. The default is
            "corrected" if the rank r is given, and "general" if not.
        p_max: The bound on ‖P‖ in a well-aligned subspace; None for no bound.
        hessian_lipschitz: L_H, if it is to be checked too.
        claims: Your own lemmas, to be judged beside the paper's.
        constants: Fields of `Parameters`, such as eta=0.25, which override `parameters`.
    """
    if not isinstance(parameters, Parameters | Mapping | None):
        raise ValueError(
            f"parameters must be a complexity.Parameters or a dict, not {parameters!r}"
        )
    stated: Mapping[str, Any] = (
        vars(parameters) if isinstance(parameters, Parameters) else parameters or {}
    )
    given = rank_as_r(stated) | rank_as_r(constants)
    for name in given:
        choice("a constant", name, _FIELDS)
    edition = resolve(edition or ("corrected" if "r" in given else "general"))
    traces, missing = as_traces(trace), [name for name in _FIELDS if name not in given]
    complete = fit(traces, given, accuracy(eps), edition, p_max) if missing else Parameters(**given)
    measured = {name: name for name in missing if name != "r" or edition.alignment != "general"}
    runs = read_runs(traces, complete, eps, edition, p_max, hessian_lipschitz)
    return examine(runs, [*AUDITED, *own_claims(claims)], measured)


def own_claims(claims: Claim | Iterable[Claim] | None) -> list[Claim]:
    """Check the user's claims, whose names must not hide any other finding."""
    own = list(claims or ()) if isinstance(claims, Iterable | None) else [claims]
    taken = {*CLAIMS, *(id for claim in CLAIMS.values() for id in claim.needs or ())}
    for claim in own:
        if not isinstance(claim, Claim):
            raise ValueError(f"claims must be a list of complexity.Claim, not {claims!r}")
        if claim.id in taken:
            raise ValueError(f"two claims are named {claim.id!r}: give yours another name")
        taken.add(claim.id)
    return own
