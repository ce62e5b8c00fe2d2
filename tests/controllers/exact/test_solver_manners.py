"""The solvers among threads and signals."""

import signal
from concurrent.futures import ThreadPoolExecutor

import pyscipopt
from pytest import approx
from sites import cost, generator, grid, load, site

import hearthgrid


def committed():
    unit = generator(min_kw=50, cost={"p": 0.15}, start_cost=1, min_up_h=3, ramp_up_kw_per_h=60)
    return site(96, {"grid": grid([0.1, 0.4, 0.1, 0.05] * 24), "load": load(100), "unit": unit})


def test_runs_on_threads_equal_a_run_alone():
    alone = hearthgrid.run(committed(), "exact").summary
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(lambda _: hearthgrid.run(committed(), "exact").summary, range(6)))
    assert together == [alone] * 6


def test_ctrl_c_reaches_the_run_through_scip(monkeypatch):
    class PressCtrlC(pyscipopt.Eventhdlr):
        def eventinit(self):
            signal.raise_signal(signal.SIGINT)

    class Interrupted(pyscipopt.Model):
        def optimize(self):
            self.includeEventhdlr(PressCtrlC(), "ctrl-c", "")
            super().optimize()

    monkeypatch.setattr(pyscipopt.scip, "Model", Interrupted)
    assets = {"grid": grid(0.5), "load": load(30), "unit": generator(min_kw=50, cost={"const": 20})}
    result = hearthgrid.run(site(2, assets), "exact", solver="scip")
    assert (result.status, result.summary["notes"], cost(result)) == ("interrupted", [], approx(30))
