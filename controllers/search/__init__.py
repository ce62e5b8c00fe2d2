"""Population optimisers. They minimise over the unit box and know nothing about power systems."""

from hearthgrid.controllers.search.budget import INFEASIBLE, Search
from hearthgrid.controllers.search.optimiser import Optimiser, minimise
from hearthgrid.controllers.search.registry import optimiser_types, register_optimiser

__all__ = ["INFEASIBLE", "Optimiser", "Search", "minimise", "optimiser_types", "register_optimiser"]
