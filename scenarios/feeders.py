"""The `network` section to a feeder, and the assets' places on it."""

from collections.abc import Mapping

from hearthgrid.assets.kit.params import OnBus
from hearthgrid.networks import Network, NetworkError, builtin_network
from hearthgrid.networks.buses import PHASES, as_bus
from hearthgrid.scenarios.faults import Faults, unreadable
from hearthgrid.scenarios.network_files import read_branch_table, read_network_file
from hearthgrid.scenarios.saved_limits import with_saved_limits
from hearthgrid.scenarios.sections import NetworkSection
from hearthgrid.scenarios.sources import Sources
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.site import Asset, Feeder


def read_feeder(section: NetworkSection, sources: Sources) -> Feeder:
    key = next(key for key in ("case", "file", "branches") if getattr(section, key) is not None)
    try:
        network = _network(section, sources)
    except (NetworkError, InputError) as error:
        raise Faults([((key,), unreadable(error))]) from None
    if section.phases == len(PHASES):
        network = _on_three_phases(network)
    for note in network.notes:
        sources.note(f"network: {note}")
    if network.asymmetric_elements and not network.three_phase:
        sources.note(
            f"network: Its asymmetric loads and generators ({network.asymmetric_elements}) count as balanced, so one "
            "phase may be past a limit that is reported as kept. phases: 3 judges each."
        )
    network = with_saved_limits(network, section, sources)
    return Feeder(
        network,
        section.vm_min_pu,
        section.vm_max_pu,
        section.max_loading_percent,
        critical_share=section.critical_share,
    )


def _network(section: NetworkSection, sources: Sources) -> Network:
    if section.file is not None:
        return read_network_file(section.file, sources, section.encoding)
    if section.branches is not None:
        return read_branch_table(section, sources)
    return builtin_network(str(section.case))


def _on_three_phases(network: Network) -> Network:
    from hearthgrid.networks.three_phase_net import on_three_phases

    try:
        return on_three_phases(network)
    except NetworkError as error:
        raise Faults([(("phases",), f"is 3, but {error}")]) from None


def connected(assets: Mapping[str, Asset], feeder: Feeder | None, sources: Sources) -> dict[str, Asset]:
    """The assets, each with its bus as the network knows it."""
    found = dict(assets)
    if feeder is None:
        return found
    network = feeder.network
    for name, asset in assets.items():
        if isinstance(bus := getattr(asset.params, "bus", None), str):
            known = network.bus_names.get(bus.strip(), as_bus(bus))
            found[name] = Asset(asset.device, asset.params.model_copy(update={"bus": known}))
        if isinstance(asset.params, OnBus) and asset.params.shared_key("phase") and not network.three_phase:
            topic = "A phase is left aside"
            sources.note(f"assets.{name}.phase is left aside: the flow is balanced, unless network.phases is 3.", topic)
    return found
