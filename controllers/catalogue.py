"""The controllers by name, and their options."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple

from hearthgrid.assets.kit.params import Section
from hearthgrid.controllers.request import Proposal, Request, read_options
from hearthgrid.controllers.search import Optimiser, optimiser_types
from hearthgrid.controllers.searching import Help, search, search_options
from hearthgrid.sim.errors import InputError, did_you_mean
from hearthgrid.sim.site import Site

Controller = Callable[[Site, Request], Proposal]


class _BuiltIn(NamedTuple):
    """Named rather than imported, because some bring in the solvers."""

    module: str
    function: str
    options: str | None
    summary: str

    def load(self, name: str) -> Any:
        return getattr(import_module(f"hearthgrid.controllers.{self.module}"), name)


_BUILT_IN = {
    "rule": _BuiltIn("rule", "rule", None, "Merit order, step by step: the baseline for savings."),
    "exact": _BuiltIn("exact.controller", "exact", None, "Mathematical optimisation, with a proven bound."),
    "mpc": _BuiltIn("mpc", "mpc", "MpcOptions", "A rolling horizon over another controller."),
    "stochastic": _BuiltIn(
        "stochastic", "stochastic", "StochasticOptions", "Two stages over scenarios of the uncertainty."
    ),
    "qea-uc": _BuiltIn(
        "searching", "qea_uc", "QuantumCommitment", "Quantum-inspired commitment, with an economic dispatch inside."
    ),
}


def controller_summaries() -> dict[str, str]:
    searches = {name: (kind.__doc__ or "").strip().partition("\n")[0] for name, kind in optimiser_types().items()}
    own = {name: entry.summary for name, entry in _BUILT_IN.items()}
    return own | searches | own


def is_search(name: str) -> bool:
    return name == "qea-uc" or name not in _BUILT_IN


def options_type(name: str) -> type[Section]:
    if entry := _BUILT_IN.get(name):
        if name in optimiser_types():
            raise InputError(f"an optimiser is registered as {name}, which is a built-in controller. Rename it")
        return entry.load(entry.options) if entry.options else Section
    if name not in optimiser_types():
        raise InputError(f"controller {name} is unknown. {did_you_mean(name, controller_summaries())}")
    return optimiser_types()[name]


def option_names(name: str) -> list[str]:
    return list(options_type(name).model_fields | (Help.model_fields if is_search(name) else {}))


def check_options(name: str, options: Mapping[str, Any]) -> None:
    """Refuse bad options before any work is done. A dotted one is checked by whoever it is passed on to."""
    kind, known = options_type(name), option_names(name)
    own = {key: value for key, value in options.items() if "." not in key or key.partition(".")[0] not in known}
    if issubclass(kind, Optimiser):
        search_options(kind, own)
    else:
        read_options(kind, name, own)


def _without_proofs(proposal: Proposal) -> Proposal:
    """What is proven of the stand-ins is not proven of the FMUs."""
    has_figures = bool(proposal.details or proposal.convergence)
    return replace(
        proposal,
        status="feasible" if proposal.status == "optimal" else proposal.status,
        lower_bound=None,
        proven_infeasible=False,
        notes=proposal.notes + ["The controller's own figures are those of the stand-ins."] * has_figures,
        details={key: None if key == "lower_bound" else value for key, value in proposal.details.items()},
    )


def controller_named(name: str) -> Controller:
    def propose(site: Site, request: Request) -> Proposal:
        check_options(name, request.options)
        proposal = controller(site, request)
        return _without_proofs(proposal) if site.plants else proposal

    options_type(name)
    controller: Controller = (
        _BUILT_IN[name].load(_BUILT_IN[name].function) if name in _BUILT_IN else partial(search, name)
    )
    return propose


def unformulated(site: Site) -> list[str]:
    """The assets that the exact controller cannot model."""
    return [name for name, asset in site.assets.items() if not asset.device.can_formulate()]


def default_controller(site: Site) -> str:
    return "fa" if unformulated(site) else "exact"
