import pytest
from support import SMALL_CMAC, SMALL_CUT, SMALL_VP

from varpoint.generator.delivery.files import delivery_files
from varpoint.tb.run.launch import LOG_FILE, PrebuiltSimulator, simulator_command


def bench_passes(design, simulator, folder, old="", new=""):
    files = delivery_files(design, axi=True)
    (folder / "design.toml").write_text(files["design.toml"])
    sources = {name: text.replace(old, new) for name, text in files.items() if name.endswith(".sv")}
    top = f"{design.name}_axis"
    return PrebuiltSimulator(
        simulator_command(sources, [top], simulator, 1), top, "axi_bench", folder, 1
    ).passes()


@pytest.mark.needs("iverilog")
@pytest.mark.parametrize(
    "design", [SMALL_VP, SMALL_CMAC, SMALL_CUT], ids=lambda design: design.name
)
def test_wrapper_under_random_stalls(tmp_path, design):
    assert bench_passes(design, "icarus", tmp_path), (tmp_path / LOG_FILE).read_text()


@pytest.mark.needs("iverilog")
def test_the_bench_sees_a_fifo_overflow(tmp_path):
    assert not bench_passes(
        SMALL_VP,
        "icarus",
        tmp_path,
        "!= CountWidth'(Depth)",
        "!= CountWidth'(Depth + 1)",
    )
