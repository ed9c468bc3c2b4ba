"""The operating model: new data, with known truth, in the design of a model's own data."""

from mfcl_torch.simulation.simulator import Simulation, simulate

__all__ = ["Simulation", "simulate"]
