"""A mapped design as structural Verilog, and back."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence

from varpoint.synth.liberty.cells import Library
from varpoint.synth.map.hierarchy import MappedDesign
from varpoint.synth.map.module import MappedModule
from varpoint.toolchain.cache import workspace
from varpoint.toolchain.yosys import run_yosys
from varpoint.toolchain.yosys_json import JsonModule, read_modules

CONSTANTS = {0: "1'b0", 1: "1'b1"}
BITS_PER_LINE = 8


def _module_names(design: MappedDesign) -> dict[str, str]:
    """Plain identifiers. Yosys calls a module with parameters `$paramod...\\NAME\\...`."""
    names: dict[str, str] = {}
    for name in sorted(design.modules, key=lambda name: name != design.top):
        shell, _, cloud = name.partition(".")
        plain = shell.split("\\")[1] if shell.startswith("$") else shell
        plain = wanted = f"{plain}_logic{cloud}" if cloud else plain
        for number in range(2, len(names) + 2):
            if plain in names.values():
                plain = f"{wanted}_{number}"
        names[name] = plain
    return names


def _joined(bits: Sequence[str]) -> str:
    """From the lowest bit."""
    if len(bits) == 1:
        return bits[0]
    starts = range(0, len(bits), BITS_PER_LINE)
    return "{" + ",\n    ".join(", ".join(bits[::-1][n : n + BITS_PER_LINE]) for n in starts) + "}"


def _module_lines(
    name: str, module: MappedModule, names: Mapping[str, str], vectors: Sequence[str]
) -> Iterator[str]:
    ports, nets = module.inputs | module.outputs, dict(CONSTANTS)
    yield f"module {name} ({', '.join(ports)});"
    for port, bits in ports.items():
        is_vector = len(bits) > 1 or port in vectors
        way = "input" if port in module.inputs else "output"
        yield f"  {way} {f'[{len(bits) - 1}:0] ' if is_vector else ''}{port};"
        nets |= {net: f"{port}[{n}]" if is_vector else port for n, net in enumerate(bits)}
    used = (wired.ravel().tolist() for pins in module.instances.values() for wired in pins.values())
    wires = {net: f"n{net}" for net in sorted(set[int]().union(*used) - nets.keys())}
    if wires:
        yield from textwrap.wrap(
            f"wire {', '.join(wires.values())};", initial_indent="  ", subsequent_indent="    "
        )
    nets, number = nets | wires, 0
    for kind, pins in module.instances.items():
        for rows in zip(*(nets.tolist() for nets in pins.values()), strict=True):
            links = (
                f".{pin}({_joined([nets[net] for net in row])})"
                for pin, row in zip(pins, rows, strict=True)
                if row
            )
            yield f"  {names.get(kind, kind)} u{(number := number + 1)} ({', '.join(links)});"
    yield from ("endmodule", "")


def structural_verilog(design: MappedDesign, vectors: Sequence[str]) -> str:
    """The blocks stay modules. `vectors` are the top's ports that have a range even at one bit."""
    names = _module_names(design)
    return "\n".join(
        line
        for name, module in design.modules.items()
        for line in _module_lines(names[name], module, names, vectors if name == design.top else ())
    )


def read_structural(text: str, top: str, library: Library) -> MappedDesign:
    """As Yosys understands the text, which is a witness that shares no code with the writer."""
    with workspace("netlist") as folder:
        (folder / "netlist.v").write_text(text)
        run_yosys(["read_verilog -noautowire netlist.v", "write_json netlist.json"], folder)
        return design_of(read_modules(folder / "netlist.json"), top, library)


def design_of(found: Mapping[str, JsonModule], top: str, library: Library) -> MappedDesign:
    """For modules that hold only each other and the library's cells."""
    modules = {}
    for name, module in found.items():
        inputs, outputs = (
            {port: own["bits"] for port, own in module["ports"].items() if own["direction"] == way}
            for way in ("input", "output")
        )
        instances = [(cell["type"], cell["connections"]) for cell in module["cells"].values()]
        modules[name] = MappedModule.of(inputs, outputs, instances)
    return MappedDesign(modules, dict.fromkeys(modules), top, library)
