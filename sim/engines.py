"""Which power-flow engine serves a site, and what to tell its user about that."""

from hearthgrid.networks.power_flow import ENGINES, Engine, fastest_for, obstacle_to
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.site import Site


def fastest_engine(site: Site) -> Engine:
    return fastest_for(site.feeder.network) if site.feeder else "sweep"


def choose_engine(site: Site, forced: str | None, default: Engine) -> Engine:
    if forced is None:
        return default
    engine = next((engine for engine in ENGINES if engine == forced), None)
    if engine is None:
        raise InputError(f"--power-flow is {forced}, but must be power-grid-model, sequence, pandapower or sweep")
    if site.feeder and (obstacle := obstacle_to(engine, site.feeder.network)):
        raise InputError(f"--power-flow {engine} cannot model this network: {obstacle}")
    return engine


def fallback_notes(site: Site) -> list[str]:
    """Why a slower engine than the sweep serves the site, if one does."""
    if not site.feeder:
        return []
    engine, cause = fastest_engine(site), site.feeder.network.why_not_radial
    if engine == "power-grid-model":
        return [f"The sweep cannot model this network, so power-grid-model takes its place: {cause}."]
    if engine == "pandapower":
        return [f"No faster engine models this network, so every power flow used pandapower, which is slow: {cause}."]
    return []
