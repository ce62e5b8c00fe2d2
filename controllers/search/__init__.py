"""Population optimisers. They minimise over the unit box and know nothing about power systems."""

from hearthgrid.controllers.search.budget import INFEASIBLE, Search
from hearthgrid.controllers.search.optimiser import Optimiser, minimise
from hearthgrid.controllers.search.registry import optimiser_types, register_optimiser
from hearthgrid.controllers.search.stock import nsga2_front

__all__ = ["INFEASIBLE", "Optimiser", "Search", "minimise", "nsga2_front", "optimiser_types", "register_optimiser"]
