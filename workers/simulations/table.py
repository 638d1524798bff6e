"""Every kind of simulation, by the last part of its route."""

from typing import Any

from workers.simulations.base import Simulation
from workers.simulations.brownian_integral.simulation import BrownianIntegralSimulation
from workers.simulations.clemency.simulation import ClemencySimulation
from workers.simulations.dynamic_reinsurance.simulation import DynamicReinsuranceSimulation
from workers.simulations.investment.simulation import InvestmentSimulation
from workers.simulations.new_business.simulation import NewBusinessSimulation
from workers.simulations.ruin.simulation import RuinSimulation
from workers.simulations.system.simulation import SystemSimulation

_KINDS: tuple[type[Simulation[Any, Any]], ...] = (
    RuinSimulation,
    NewBusinessSimulation,
    DynamicReinsuranceSimulation,
    ClemencySimulation,
    SystemSimulation,
    InvestmentSimulation,
    BrownianIntegralSimulation,
)
SIMULATIONS = {kind.kind: kind for kind in _KINDS}
