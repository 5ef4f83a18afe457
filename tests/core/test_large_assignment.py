"""The solver for large n finds the very matching of the plain one, whatever the ties."""

import numpy as np
import pytest

from matchgym.core import _large_assignment, optimum
from matchgym.core._large_assignment import solve_large
from matchgym.core.assignment import solve
from matchgym.workloads import generators

from helpers import KINDS, cheapest, nasty


@pytest.mark.parametrize("shortlist", [2, 20, 512])
def test_it_finds_the_plain_solvers_matching(shortlist, monkeypatch):
    monkeypatch.setattr(_large_assignment, "_SHORTLIST", shortlist)
    monkeypatch.setattr(_large_assignment, "_MOST_WHOLE", 10)  # It never hands over to the plain search.
    rng = np.random.default_rng(0)
    tables = [nasty(kind, rng, n).distances() for kind in KINDS for n in (1, 5, 30, 150)]
    tables += [generators.city_instance(500, rng).distances(), rng.integers(4, size=(300, 300)).astype(float)]
    for table in tables:
        for rows in (table, table[: 2 * len(table) // 3]):
            assert solve_large(rows).tolist() == solve(rows).tolist()


def test_on_a_line_the_plain_search_takes_over_from_where_it_is(monkeypatch):
    plain_rows = []
    add_row = _large_assignment.add_row
    monkeypatch.setattr(_large_assignment, "add_row", lambda *given: plain_rows.append(add_row(*given)))
    table = generators.uniform_instance(1000, 1, np.random.default_rng(0)).distances()
    assert solve_large(table).tolist() == solve(table).tolist()
    assert 0 < len(plain_rows) < 1000


def test_a_large_optimum_costs_what_scipys_does(monkeypatch):
    monkeypatch.setattr(optimum, "LARGE", 500)
    monkeypatch.setattr(optimum, "solve", None)
    instance = generators.uniform_instance(600, 2, np.random.default_rng(1))
    assert optimum.Optimum(instance).cost == pytest.approx(cheapest(instance.distances()), rel=1e-12)
