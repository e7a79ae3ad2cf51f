import subprocess
import sys
from pathlib import Path

import numpy as np
import onnx
import pytest
from tokenizers import Tokenizer, models, pre_tokenizers

from varpoint.datafiles.sample_files import SampleSource

EXAMPLES = Path(__file__).parent.parent / "examples"
PRINTS = {
    "try_formats.py": "VP(7,[5,4,2,0]): range (-64.0, 63.0)",
    "model_and_rtl.py": "RTL equals model",
    "poke_a_core.py": "valid_o = 1, s = [0.75, 1.5, 2.25]",
}


def run_example(name, *words):
    return subprocess.check_output([sys.executable, EXAMPLES / name, *words], text=True)


def test_the_command_copies_them_and_keeps_an_edit(cli):
    cli("examples", "-o", "mine")
    for name in ("engine.toml", "fir/Makefile", "receiver/receiver.py"):
        assert (cli.folder / "mine" / name).read_bytes() == (EXAMPLES / name).read_bytes()
    (edited := cli.folder / "mine" / "fir" / "fir_vp.sv").write_text("// mine")
    assert "fir_vp.sv has been edited" in cli.refusal("examples", "-o", "mine")
    assert edited.read_text() == "// mine"
    before = sorted(EXAMPLES.iterdir())
    cli("examples", "-o", EXAMPLES)
    assert sorted(EXAMPLES.iterdir()) == before


@pytest.mark.needs("iverilog")
@pytest.mark.parametrize(
    "name", sorted({path.name for path in EXAMPLES.glob("*.toml")} - {"conditions.toml"})
)
@pytest.mark.sampled(6)
def test_design_files(cli, name):
    path = EXAMPLES / name
    assert cli.json("sim", path, "--sim", "icarus", "--vectors", 50)["coverage_holes"] == []


@pytest.mark.parametrize(
    "name", sorted({path.name for path in EXAMPLES.glob("*.py")} - {"minilm_layer.py"})
)
def test_scripts(name):
    assert PRINTS[name] in run_example(name)


def test_minilm_script_on_a_stand_in_model(tmp_path):
    table, weights = (
        np.arange(8, dtype=np.float32).reshape(2, 4),
        np.arange(64, dtype=np.float32).reshape(4, 16),
    )
    make = onnx.helper
    graph = make.make_graph(
        [
            make.make_node("Gather", ["table", "input_ids"], ["x"]),
            make.make_node("MatMul", ["x", "w"], ["out"], "/layer.3/intermediate/dense/MatMul"),
        ],
        "stand_in",
        [make.make_tensor_value_info("input_ids", onnx.TensorProto.INT64, [1, "tokens"])],
        [make.make_tensor_value_info("out", onnx.TensorProto.FLOAT, None)],
        [onnx.numpy_helper.from_array(table, "table"), onnx.numpy_helper.from_array(weights, "w")],
    )
    (tmp_path / "onnx").mkdir()
    onnx.save(
        make.make_model(graph, opset_imports=[make.make_opsetid("", 17)], ir_version=8),
        tmp_path / "onnx" / "model.onnx",
    )
    tokenizer = Tokenizer(models.WordLevel({"?": 0, "the": 1}, "?"))
    tokenizer.pre_tokenizer = pre_tokenizers.Whitespace()
    tokenizer.save(str(tmp_path / "tokenizer.json"))
    run_example("minilm_layer.py", tmp_path / "layer.npz", "--model", tmp_path)
    samples = SampleSource(str(tmp_path / "layer.npz")).open()
    assert np.array_equal(samples.w.reshape(16, 4), weights.T)
    assert np.array_equal(np.unique(samples.y.reshape(-1, 4), axis=0), table)


def test_the_receiver_streams_its_slots(tmp_path):
    text = run_example("receiver/receiver.py", "-o", tmp_path)
    assert "3360 of 3360 vectors match" in text
    assert float(text.splitlines()[1].split()[0]) >= 0.95
    assert float(text.partition("RMS is ")[2].partition("%")[0]) < 8
    assert (tmp_path / "constellation.png").stat().st_size > 10_000


@pytest.mark.needs("iverilog")
@pytest.mark.long
def test_the_filters_run_on_icarus_with_waves(tmp_path):
    text = run_example("fir/compare.py", "-o", tmp_path, "--sim", "icarus", "--waves")
    vp, fxp = (line.split() for line in text.splitlines() if line.startswith("fir_"))
    assert (vp[1], fxp[1]) == ("VP(7,[12,10,8,6])", "FXP(12,11)")
    assert max(float(vp[3]), float(fxp[3])) < -35
    assert f"VP takes {int(vp[4]) / int(fxp[4]):.2f} of the area" in text
    assert len(list(tmp_path.glob("*/*.fst"))) == 2
