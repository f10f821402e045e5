import numpy as np
import pytest


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"delta_S": 0},
        {"delta_S": 0.5, "delta_kappa": 0},
        {"f_gap": 2e-5, "delta_max": 1},
        {"gamma_inc": 3, "delta_S": 0.3, "delta_kappa": 0, "centre_errors": (0, 0)},
        {"gamma_inc": 2.5, "gamma_dec": 0.6},
    ],
    ids=str,
)
def test_it_comes_within_a_few_per_cent_of_the_bound(worst_at, changes):
    # The estimate has a standard error below 0.5%, so 2% above the bound is a real excess.
    played = worst_at(**changes).adversary.simulate(maxiter=800, rng=0)
    assert 0.95 < played.share < 1.02
    assert f"{played.share:.1%}" in str(played)


def test_its_strategy_obeys_the_facts_and_yields_no_more_than_it_must(worst_at):
    adversary, radii = worst_at(centre_errors=(0, 0)).adversary, 0.5 ** np.arange(30)
    succeeds = adversary.succeeds(radii)
    assert succeeds["aligned"][radii <= adversary.safe_radius].all()
    assert not succeeds["aligned"][radii > 4 * adversary.safe_radius].any()
    assert not succeeds["unbounded"][radii < 1e-3 * adversary.safe_radius].any()


def test_a_seed_fixes_the_simulation(worst_at):
    adversary = worst_at().adversary
    first, again, other = (adversary.simulate(5, 50, rng).iterations for rng in (1, 1, 2))
    assert first == again != other


def test_bad_input(worst_at):
    with pytest.raises(ValueError, match="none above delta_max"):
        worst_at().adversary.succeeds([11])
    with pytest.raises(ValueError, match="runs must be an integer"):
        worst_at().adversary.simulate(runs=0)
