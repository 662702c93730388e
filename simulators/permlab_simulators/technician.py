"""A person at the bench, who knows only what a prompt says in words."""

import re

from permlab.model.attention import Prompt, Question
from permlab.model.scan import Control, Role
from permlab.model.units import Dimension, parse, spell
from permlab_simulators.bench import Bench

_GROUPS = {
    "both lines": (Control.INLET, Control.OUTLET),
    "both drainage valves": (Control.INLET_VALVE, Control.OUTLET_VALVE),
}
_VOLUMES = {Control.INLET: Role.INFLOW, Control.OUTLET: Role.OUTFLOW}


class Technician:
    def __init__(self, bench: Bench) -> None:
        self.bench = bench

    def attend(self, prompt: Prompt) -> dict[str, str]:
        """Does what the prompt asks, and returns the answers to its questions."""
        for clause in prompt.text.split(", then "):
            self._do(clause[0].lower() + clause[1:])
        shown = self.bench.read()
        return {question.key: self._answer(question, shown) for question in prompt.questions}

    def _do(self, clause: str) -> None:
        bench = self.bench
        if match := re.fullmatch(r"(open|close) (.*valves?)", clause):
            for valve in _controls(match[2]):
                bench.set_valve(valve, match[1] == "open")
        elif match := re.fullmatch(r"set (.*?) to (?:a head of .* \()?([\d.e+-]+ kPa)\)?", clause):
            for control in _controls(match[1]):
                bench.set_pressure(control, parse(match[2], Dimension.PRESSURE))
        elif match := re.fullmatch(r"run (.*) pump at (.*), limited to (.*)", clause):
            flow, limit = parse(match[2], Dimension.FLOW), parse(match[3], Dimension.PRESSURE)
            bench.set_flow(_controls(match[1])[0], flow, limit)
        elif match := re.fullmatch(r"stop (.*) pump", clause):
            for control in _controls(match[1]):
                bench.stop(control)
        elif match := re.match(r"(?:fill|empty) the (inlet|outlet)'s", clause):
            self._refill(Control(match[1]), clause)
        elif clause.startswith("swap the inlet and outlet"):
            bench.reverse_hoses()
        elif clause.startswith("trim the specimen"):
            bench.trim(bench.rig.case.length)

    def _refill(self, line: Control, clause: str) -> None:
        stroke = (self.bench.channels[_VOLUMES[line]].travel or (0.0, 0.0))[1]
        share = re.search(r"(\d+)% full", clause)
        full = int(share[1]) / 100 if share else float(line is Control.INLET)
        if head := re.search(r"a head of about (.*?),", clause):
            area = self.bench.rig.case.plan.apparatus.inflow_standpipe or 0.0
            full = min(1.0, parse(head[1], Dimension.LENGTH) * area / stroke)
        self.bench.refill_by_hand(line, stroke * (1 - full if line is Control.INLET else full))

    def _answer(self, question: Question, shown: dict[Role, float]) -> str:
        if question.key == "final.swollen_length":
            measured = self.bench.final_measurements()
            return measured.get("swollen_length", measured["length"])
        if question.key == "specimen.trimmed_length":
            return spell(self.bench.rig.case.length, Dimension.LENGTH)
        return spell(shown[Role(question.key)], question.dimension)


def _controls(words: str) -> list[Control]:
    named = re.split(r", | and ", words)
    return [
        c
        for name in named
        for c in _GROUPS.get(name) or [Control(name.removeprefix("the ").replace(" ", "_"))]
    ]
