"""The yardstick: the `ieee69-chp` day in pandapower with `recycle`. As a script, it prints the seconds per solve."""

import pandapower as pp
from timing import best_seconds

import hearthgrid

ROUNDS = 10


def pandapower_day(site):
    """24 solves as a pandapower user would write them, with its Numba code compiled beforehand."""
    net = site.feeder.network.pandapower.build()
    pp.runpp(net)

    def solve():
        for scale in site.series["network.load_scale"]:
            net.load["scaling"] = scale
            pp.runpp(net, recycle={"bus_pq": True, "trafo": False, "gen": False})

    return solve


if __name__ == "__main__":
    site = hearthgrid.load_scenario("ieee69-chp").site
    print(best_seconds({"day": pandapower_day(site)}, ROUNDS)["day"] / site.clock.steps)
