"""Which power-flow engine serves a site."""

from hearthgrid.networks.power_flow import Engine
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.site import Site


def fastest_engine(site: Site) -> Engine:
    if site.feeder and site.feeder.network.three_phase:
        return "sequence"
    return "pandapower" if site.feeder and site.feeder.network.radial is None else "sweep"


def choose_engine(site: Site, forced: str | None, default: Engine) -> Engine:
    if forced == "pandapower":
        return "pandapower"
    if forced is None:
        return default
    if forced == "sequence" == fastest_engine(site):
        return "sequence"
    if forced != "sweep":
        raise InputError(f"--power-flow is {forced}, but must be pandapower or sweep")
    if site.feeder and site.feeder.network.radial is None:
        raise InputError(f"--power-flow sweep cannot model this network: {site.feeder.network.why_not_radial}")
    return "sweep"
