"""All that `rsdfo2` uses of this package beyond its public names. None of it is public."""

# ruff: noqa: F401

from ._audit.audit import examine, other_rules, own_claims
from ._audit.finding import TIE, Mask, Verdict, merge
from ._audit.fitting import generous_alpha, misaligned_share
from ._audit.hypotheses import HYPOTHESES
from ._audit.run import AuditedRun, read_runs
from ._audit.summary import (
    failures,
    finding_table,
    finding_tables,
    outcome,
    remarks,
    summary,
    tightness,
)
from ._audit.trace import COLUMNS
from ._claims import CLAIMS
from ._claims.chernoff import EXACT
from ._claims.counterexamples import WITNESSES, judge_counterexample
from ._claims.deductions import DEDUCTIONS, deduce
from ._forecast.advice import Advice, advise, with_unit_gradient
from ._forecast.estimate import Choice, choices, forecast_from
from ._forecast.recursion import ForecastSettings, Modes, modes_of, noise_floor, round_down
from ._planning.misalignment import envelope_delta_S
from ._planning.tuning import ALGORITHM, Tuner, a_priori, tune
from ._search.witness import judge_witness
from ._symbolic import asymptotics
from ._symbolic.derivation import Derivation
from ._symbolic.formulas import Formulas
from ._symbolic.notation import latex, text
from ._theory.bound import MEANINGS, ceiling
from ._theory.conditions import NET_GROWTH, OFTEN_ALIGNED
from ._theory.editions import EDITIONS, Edition, resolve
from ._theory.hypotheses import SMOOTHNESS, needs_of
from ._theory.inequalities import BOUNDED_BELOW
from ._theory.method import ALGORITHM_2, is_algorithm_2
from ._theory.lemmas import AUDITED, SUBSPACE_SEES_SIGMA, THEOREM
from ._theory.models import MODELS, error_multiples, evaluations_per_iteration
from ._theory.parameters import accuracy, tolerance
from ._theory.saving import describe_method, describe_variant, restore_method, restore_variant
from ._theory.values import Values
from ._worst_case.audit import BOUND as WORST_CASE
from ._worst_case.audit import audit_runs
from ._worst_case.claims import FACTS
from ._worst_case.game import Game
from ._worst_case.result import as_game, play
from ._worst_case.settings import SETTINGS, best_settings
from ._worst_case.sketches import centre_constants, for_sketch
