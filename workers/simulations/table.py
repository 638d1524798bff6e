"""Every kind of simulation, by the last part of its route."""

from typing import Any

from workers.simulations.base import Simulation
from workers.simulations.ruin.simulation import RuinSimulation

SIMULATIONS: dict[str, type[Simulation[Any, Any]]] = {kind.kind: kind for kind in (RuinSimulation,)}
