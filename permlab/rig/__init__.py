"""Instruments, and the stations they make up. The names here are all that a driver needs."""

from permlab.model.files import Section as Settings
from permlab.model.units import Dimension, Duration, Flow, Length, Pressure, Volume
from permlab.rig.driver import Channel, Driver, Fault, FlowPump, Output, PressureController, ValveBank
from permlab.rig.port import InstrumentError, Line, Port

__all__ = [
    "Channel",
    "Dimension",
    "Driver",
    "Duration",
    "Fault",
    "Flow",
    "FlowPump",
    "InstrumentError",
    "Length",
    "Line",
    "Output",
    "Port",
    "Pressure",
    "PressureController",
    "Settings",
    "ValveBank",
    "Volume",
]
