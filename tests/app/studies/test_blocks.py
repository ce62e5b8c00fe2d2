"""The size of a block decides which samples a seed draws, and how much memory they take."""

import gc
from dataclasses import replace

import pandas as pd
import pytest
from sites import GRID, battery, load, site

import hearthgrid
from hearthgrid.studies import chunks


def sized(steps, assets):
    one = site(steps, {"grid": GRID}).site
    return replace(one, assets=dict.fromkeys(map(str, range(assets)), one.assets["grid"]))


@pytest.mark.parametrize(("steps", "assets", "lanes"), [(24, 10, 500), (8760, 10, 24), (96, 500, 62), (96, 801, 38)])
def test_ordinary_sites_keep_blocks_of_three_million_cells(steps, assets, lanes):
    assert chunks.block_lanes(sized(steps, assets)) == lanes
    assert chunks.most_workers(sized(steps, assets)) is None


@pytest.mark.parametrize(("assets", "lanes", "workers"), [(2001, 38, 5), (8001, 38, 1), (20_000, 15, 1)])
def test_large_sites_keep_their_lanes_up_to_thirty_million_cells(assets, lanes, workers):
    assert (chunks.block_lanes(sized(96, assets)), chunks.most_workers(sized(96, assets))) == (lanes, workers)


def test_a_large_sites_result_does_not_depend_on_its_chunks(monkeypatch):
    monkeypatch.setattr(chunks, "MANY_ASSETS", 2)
    monkeypatch.setattr(chunks, "MOST_BLOCK_CELLS", 4 * (2 + 4) * 7)
    assets = {"grid": GRID, "store": battery()} | {f"load{home}": load(10) for home in range(5)}
    scenario = site(4, assets, uncertainty={f"load{home}.p_kw": {"relative_std": 0.3} for home in range(5)})
    assert chunks.block_lanes(scenario.site) == 7
    first, second = (
        hearthgrid.montecarlo(scenario, controller="rule", samples=30, chunk_size=size).samples for size in (1, 20)
    )
    pd.testing.assert_frame_equal(first, second, check_exact=True)
    assert gc.isenabled()
