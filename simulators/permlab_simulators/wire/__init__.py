"""Simulated instruments that speak their makers' wire protocols, in front of the simulated rigs."""

from permlab_simulators.wire.host import WireLab, on_loopback

__all__ = ["WireLab", "on_loopback"]
