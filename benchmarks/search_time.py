"""The named optimisers on the structured decoder against the direct one: python benchmarks/search_time.py"""

import json
import time

from search_quality import NAMED, scenario

import hearthgrid

# The bundled days on which the structured decoder adds most.
DAYS = ("ieee69-chp", "vpp")


def seconds(site, controller, decoder, **keys):
    began = time.perf_counter()
    hearthgrid.run(scenario(site), controller, options={"decoder": decoder}, bound=False, power_flow="sweep", **keys)
    return time.perf_counter() - began


def measure():
    """For each optimiser, the day on which the default is slowest in proportion."""
    decoders, worst = ("structured", "direct"), {}
    for site in DAYS:
        for decoder in decoders:
            seconds(site, NAMED[0], decoder, evaluations=1000)
        for name in NAMED:
            structured_s, direct_s = (seconds(site, name, decoder) for decoder in decoders)
            if name not in worst or structured_s / direct_s > worst[name]["structured_s"] / worst[name]["direct_s"]:
                worst[name] = {"site": site, "structured_s": structured_s, "direct_s": direct_s}
    return worst


if __name__ == "__main__":
    print(json.dumps(measure()))
