"""What a compiled program would do on a GPU, estimated from the text of its optimized HLO.

A kernel is taken to read each operand and write each result once, without a cache. Where it only
slices an operand, or updates one in place, the slice counts. A branch counts as its costliest side.
"""

import math
import re
from typing import NamedTuple

_HEADER = re.compile(r"(ENTRY )?%(\S+) \(.*\{$")
_INSTRUCTION = re.compile(r"\s+(?:ROOT )?%(\S+) = (.+?) ([a-z][\w-]*)\((.*?)\)(.*)")
_ARRAY = re.compile(r"\b(?:pred|[a-z]+(\d+))\[([\d,]*)\]")
_FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "partition-id"}
_SLICES = {"slice", "dynamic-slice", "gather"}


class Instruction(NamedTuple):
    size: int  # of its results, in bytes
    opcode: str
    operands: list[str]
    attributes: str

    def called(self) -> list[str]:
        return re.findall(r"%([\w.-]+)", self.attributes.split("metadata=")[0])


class Cost(NamedTuple):
    steps: int = 0  # of loops, one after another
    launches: int = 0
    moved: int = 0  # bytes
    open_loops: int = 0  # whose length depends on the data; each is counted as one step


Computation = dict[str, Instruction]


def _total(costs: list[Cost]) -> Cost:
    return Cost(*map(sum, zip(*costs, strict=True)))


def _bytes(shapes: str) -> int:
    return sum(
        int(bits or 8) // 8 * math.prod(map(int, filter(None, sizes.split(","))))
        for bits, sizes in _ARRAY.findall(shapes)
    )


class Program:
    def __init__(self, text: str) -> None:
        self.computations: dict[str, Computation] = {}
        for line in text.splitlines():
            if header := _HEADER.match(line):
                current = self.computations[header[2]] = {}
                if header[1]:
                    self.entry = header[2]
            elif found := _INSTRUCTION.match(line):
                name, shapes, opcode, operands, attributes = found.groups()
                names = re.findall(r"%([\w.-]+)", operands) or [operands]
                current[name] = Instruction(_bytes(shapes), opcode, names, attributes)

    def cost(self, name: str | None = None) -> Cost:
        computation = self.computations[name or self.entry]
        return _total([self.cost_of(x, computation) for x in computation.values()])

    def cost_of(self, step: Instruction, around: Computation) -> Cost:
        if step.opcode in _FREE or step.opcode.endswith("-done"):
            return Cost()
        if step.opcode in ("while", "call", "conditional"):
            inner = [self.cost(name) for name in step.called() if name in self.computations]
            if step.opcode != "while":
                return max(inner, key=lambda x: x.moved)
            known = re.search(r'"known_trip_count":\{"n":"(\d+)"', step.attributes)
            once, count = _total([*inner, Cost(1)]), int(known[1]) if known else 1
            return Cost(*(count * x for x in once[:3]), once.open_loops + (not known))
        if step.opcode == "fusion":
            return Cost(0, 1, _moved_by_fusion(self.computations[step.called()[0]], step.size))
        return Cost(0, 1, step.size + sum(around[x].size for x in step.operands if x in around))


def _users(name: str, fusion: Computation) -> list[tuple[Instruction, int]]:
    """Each with the place among its operands at which the value enters."""
    found = []
    for user_name, user in fusion.items():
        if name in user.operands:
            is_view = user.opcode == "bitcast"
            found += _users(user_name, fusion) if is_view else [(user, user.operands.index(name))]
    return found


def _moved_by_fusion(fusion: Computation, written: int) -> int:
    read = 0
    for name, parameter in ((k, x) for k, x in fusion.items() if x.opcode == "parameter"):
        needed = 0
        for user, place in _users(name, fusion):
            if user.opcode == "dynamic-update-slice" and place == 0:
                written -= max(0, min(written, user.size) - fusion[user.operands[1]].size)
            else:
                needed += user.size if user.opcode in _SLICES and place == 0 else parameter.size
        read += min(needed, parameter.size)
    return read + written
