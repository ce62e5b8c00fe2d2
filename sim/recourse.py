"""Carrying out a plan on a day that differs from the forecast."""

from collections.abc import Mapping

from hearthgrid.assets.arrays import Array
from hearthgrid.sim.feeder_flow import Engine
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.site import Site
from hearthgrid.sim.steering import STORES_FIRST, Steering, ranked_prices

Plan = Mapping[str, Mapping[str, Array]]
"""Each device's traces from a run on the forecast."""


def carry_out(
    site: Site, plan: Plan, actual: Mapping[str, Array], lanes: int, *, rebalance: bool, engine: Engine | None = None
) -> SiteModel:
    """Follow `plan` with one lane per outcome in `actual`.

    The grid, boilers and dumps always follow the balances. With `rebalance`, stores, then running units,
    and then stopped units cover what remains.
    """
    model = SiteModel(site, lanes, actual=actual, engine=engine, steered=True)
    for device in model.devices:
        device.follow(plan[device.name])
    if rebalance:
        Steering(model, ranked_prices(STORES_FIRST), standby=True).run()
    else:
        model.step()
    return model
