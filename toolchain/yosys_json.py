"""The parts of Yosys's JSON netlist that this tool reads."""

import json
from pathlib import Path
from typing import NotRequired, TypeAlias, TypedDict

# A net's number, or the constant "0", "1" or "x".
Bit: TypeAlias = int | str


class JsonPort(TypedDict):
    direction: str
    bits: list[Bit]


class JsonCell(TypedDict):
    type: str
    parameters: dict[str, str | int]
    connections: dict[str, list[Bit]]
    port_directions: NotRequired[dict[str, str]]
    attributes: NotRequired[dict[str, str | int]]


class JsonNet(TypedDict):
    bits: list[Bit]
    attributes: NotRequired[dict[str, str | int]]


class JsonModule(TypedDict):
    attributes: dict[str, str | int]
    ports: dict[str, JsonPort]
    cells: dict[str, JsonCell]
    netnames: dict[str, JsonNet]


def read_modules(path: Path) -> dict[str, JsonModule]:
    modules: dict[str, JsonModule] = json.loads(path.read_text())["modules"]
    return modules


def last_net(module: JsonModule) -> int:
    lists = [port["bits"] for port in module["ports"].values()]
    lists += [net["bits"] for net in module["netnames"].values()]
    lists += [bits for cell in module["cells"].values() for bits in cell["connections"].values()]
    return max((bit for bits in lists for bit in bits if isinstance(bit, int)), default=1)
