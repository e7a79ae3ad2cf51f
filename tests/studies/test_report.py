import json

import numpy as np
import pytest

from varpoint.models.link.channels import GeneratedChannels


@pytest.mark.long
def test_quick_report_is_one_self_contained_page(cli):
    name = "<b>$x$.npy"
    np.save(cli.folder / name, GeneratedChannels("los", 4, 2, 1).take(0, 100))
    result = cli.json("report", "--quick", "--los", name, "-o", "out")
    page = (cli.folder / "out" / "report.html").read_text()
    assert json.loads((cli.folder / "out" / "report.json").read_text())["area"] == result["area"]
    assert page.count('src="data:image/png') == page.count("src=") == 12
    assert name not in page
    assert "&lt;b&gt;$x$.npy" in page
    assert "only tries the flow" in page
    rows = {row["result"]: row for row in result["comparison"]}
    assert len([row for row in rows.values() if row["paper"] != "not in the paper"]) == 9
    ratio = result["area"]["b-vp"]["area"] / result["area"]["b-fxp"]["area"]
    assert rows["Area, B-VP / B-FXP"]["measured"] == f"{ratio:.2f}"
    sweep = result["clock_sweep"]
    assert sweep["clocks_ns"] == [25, 5]
    vp, fxp = (sweep["designs"][name][-1] for name in ("b-vp", "b-fxp"))
    assert max(vp["fastest_clock_ns"], fxp["fastest_clock_ns"]) <= 5
    assert sweep["ratios"]["b-vp / b-fxp"][-1] == vp["area"] / fxp["area"]
    assert (
        f"{vp['area'] / fxp['area']:.2f}"
        in rows["B-VP / B-FXP: area, pipelined for 25, 5 ns"]["measured"]
    )
    wide = result["off_level"]
    assert f"VP takes {wide['a-vp-wide']['area'] / wide['a-fxp-wide']['area']:.2f} of the" in page
    assert [r["level_db"] for r in wide["a-fxp-min"]["losses"]["nlos"]] == [-12, 0, 12]
    floats = result["link"]["los"]["floats"]
    assert floats["smallest"]["loss_db"] <= floats["design_loss_db"]
