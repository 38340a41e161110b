"""Generated problems with a known verdict. `./run bench families` tries many more."""
import pytest

from families import FAMILIES, TWISTS
from survey import solve


@pytest.mark.parametrize("family", sorted(set(FAMILIES) - {"standard_form"}))
def test_newton_solves(family):
    results = [solve(family, twist, seed) for seed, twist in enumerate(TWISTS)]
    assert [result for result in results if result.flaw or result.rounds > 150] == []


@pytest.mark.parametrize("twist, seed", [("plain", 0), ("plain", 7), ("scaled", 3), ("offset", 3), ("offset", 9)])
def test_newton_solves_ill_conditioned_programmes(twist, seed):
    assert solve("standard_form", twist, seed).flaw == ""


@pytest.mark.parametrize("family", ["mixed", "barely_feasible", "barely_infeasible", "unbounded", "quantile", "ball"])
def test_admm_is_right_or_unfinished(family):
    results = [solve(family, twist, 2 * seed, "admm", 400) for seed, twist in enumerate(TWISTS)]
    assert [result for result in results if result.wrong] == []


@pytest.mark.parametrize("family", sorted(set(FAMILIES) - {"standard_form"}))
def test_newton_solves_under_masks(family):
    results = [solve(family, twist, seed, masked=True) for seed, twist in enumerate(TWISTS)]
    assert [result for result in results if result.flaw or result.rounds > 150] == []
