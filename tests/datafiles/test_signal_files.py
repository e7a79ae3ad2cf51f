import numpy as np
import pytest
from scipy.io import savemat

from varpoint.datafiles.signal_files import read_signal
from varpoint.models import InputError

IQ = np.array([0.5 - 1.25j, -3 + 0.125j, 20 + 4j])
REAL = IQ.real


@pytest.mark.parametrize(
    ("text", "columns", "values"),
    [
        ("0.5\n-3\n2e1\n", None, REAL),
        ("0.5, -3, 20", None, REAL),
        ("0.5,-1.25\n-3,0.125\n20,4", None, IQ),
        ("# re im\n 0.5  -1.25\n\n-3\t0.125 # a note\n20 4\n", None, IQ),
        ("Capture 7\nRate,1e6\n\nQ,I\n-1.25,0.5\n0.125,-3\n4,20\n,\n", None, IQ),
        ("sep=;\nReal;Imag\n0,5;\u22121,25\n-3;0,125\n20;4", None, IQ),
        ("level\n0,5\n-3\n20,0", None, REAL),
        ('"0,5","-1,25"\n"-3","0,125"\n"20","4"', None, IQ),
        (",i,q\n0,0.5,-1.25\n1,-3,0.125\n2,20,4", None, IQ),
        (",0,1\n0,0.5,-1.25\n1,-3,0.125\n2,20,4", None, IQ),
        ("I,Q\nmV,mV\n0.5,-1.25\n-3,0.125\n20,4", None, IQ),
        ("Time (s),Volts\n0,0.5\n0.1,-3\n0.4,20", None, REAL),
        ("when,x\n2026-01-01 10:00,0.5\n2026-01-02 10:00,-3\n2026-01-03 10:00,20", None, REAL),
        ("0.5 - 1.25i\n-3+0.125i\n20+4i", None, IQ),
        (" (5e-01-1.25j)\n (-3+0.125j)\n (20+4j)", None, IQ),
        ("a|b|c\n7|0.5|-1.25\n1|-3|0.125\n3|20|4", "B,3", IQ),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_text(tmp_path, text, columns, values, encoding):
    (path := tmp_path / "x.txt").write_text(text, encoding, newline="\r\n")
    assert np.array_equal(read_signal(path, columns=columns), values)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("just words", "holds no numbers"),
        ("1.5,2\n3,4\n5,\n7,8", "line 3 is '5,', but the other rows have 2 numbers"),
        ("t,x\nn/a,1.5\n1,4\n2,3", "line 2"),
        ("1.5\n(2.5)\n3", "line 2"),
        ("time,x\n0,\n1,\n2,", "has the columns 1"),
        ("1.5,x\n3,4\n5,6", "line 1"),
        ("1.5\n3\nnan\n", "line 3 holds NaN"),
        ("1.5\n3\n2\nTotal 6.5", "line 4"),
        ("left,right\n1.5,2\n-3,1\n2,2", r"columns 1 \(left\), 2 \(right\); choose"),
        ("1,234;5\n-2,500;7", "thousands or decimals"),
        ("1,25\n-3,5\n" * 5, "two columns, or one number with a decimal comma"),
    ],
)
def test_text_that_is_in_doubt(tmp_path, text, cause):
    (path := tmp_path / "x.csv").write_text(text)
    with pytest.raises(InputError, match=f"x.csv: .*{cause}"):
        read_signal(path)


@pytest.mark.parametrize(
    ("file", "name", "dtype", "offset"),
    [
        ("x.bin", "int16", "<i2", 0),
        ("x.dat", "ci16_be", ">i2", 0),
        ("x.iq", "SC8", "i1", 0),
        ("x.cu8", None, "u1", 128),
        ("x.cfile", None, "<f4", 0),
        ("x", "complex128", "<f8", 0),
    ],
)
def test_raw_samples(tmp_path, file, name, dtype, offset):
    (np.array([0, -100, 3, 127]) + offset).astype(dtype).tofile(path := tmp_path / file)
    assert read_signal(path, type_name=name).tolist() == [-100j, 3 + 127j]


def test_raw_samples_need_their_type(tmp_path):
    np.array([-128, 2, 3], "<i2").tofile(path := tmp_path / "x.bin")
    assert read_signal(path, type_name="ri16").tolist() == [-128, 2, 3]
    np.save(tmp_path / "x.npy", IQ)
    for file, name, cause in (
        (path, None, "If it holds raw samples, give --type"),
        (path, "int16", "has 6 bytes, but each sample of --type int16 takes 4"),
        (path, "int12", "choose from"),
        (tmp_path / "x.npy", "cf32", "starts with a header"),
    ):
        with pytest.raises(InputError, match=cause):
            read_signal(file, type_name=name)


def test_arrays_run_in_the_order_of_their_program(tmp_path):
    x = np.arange(12.0).reshape(3, 4)
    np.savez(tmp_path / "x.npz", x=x, iq=np.c_[IQ.real, IQ.imag], rate=1e6)
    savemat(tmp_path / "x.mat", {"x": x.T, "fs": 1e6})
    assert np.array_equal(read_signal(tmp_path / "x.mat"), x.ravel())
    assert np.array_equal(read_signal(tmp_path / "x.npz", "x"), x.ravel())
    assert np.array_equal(read_signal(tmp_path / "x.npz", "iq"), IQ)
    with pytest.raises(InputError, match="choose one with --variable"):
        read_signal(tmp_path / "x.npz")
