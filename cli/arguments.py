"""Command-line values as people type them, and the flags that several commands share."""

import argparse
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from varpoint import defaults

LIST_FLAGS = ("--snr", "--bits", "--y-thresholds", "--w-thresholds", "--seeds", "--mantissa-bits")
NUMBERS = re.compile(r"\[?[-+]?\.?\d[-+\d.,:eE \]]*")
MAX_LIST_LENGTH = 1000


def with_default(meaning: str) -> str:
    return f"{meaning} (default: %(default)s)"


def join_numbers(arguments: Sequence[str]) -> list[str]:
    """Attach numbers to their flag, so that a leading minus is not read as another flag."""
    joined: list[str] = []
    for argument in arguments:
        typed, last = re.sub("[\u2010-\u2015\u2212]", "-", argument), joined[-1] if joined else ""
        flag, has_value, _ = last.partition("=")
        if NUMBERS.fullmatch(typed) and flag in LIST_FLAGS:
            joined[-1] += ("," if has_value else "=") + typed
        elif NUMBERS.fullmatch(typed) and typed[0] == "-" and flag[:2] == "--" and not has_value:
            joined[-1] += f"={typed}"
        else:
            joined.append(argument)
    return joined


def real(low: float = -math.inf, high: float = math.inf) -> Callable[[str], float]:
    def number(text: str) -> float:
        top, _, bottom = text.replace("\u2212", "-").partition("/")
        try:
            value = float(top) / float(bottom or 1)
        except (ValueError, ZeroDivisionError):
            raise argparse.ArgumentTypeError(f"'{text}' is not a number") from None
        if not (low <= value <= high and math.isfinite(value)):
            raise argparse.ArgumentTypeError(f"{text} must be from {low:g} to {high:g}")
        return value

    return number


def whole(low: int, high: int = 10**12) -> Callable[[str], int]:
    def number(text: str) -> int:
        value = real(low, high)(text)
        if not value.is_integer():
            raise argparse.ArgumentTypeError(f"{text} must be a whole number")
        return int(value)

    return number


def listed(item: Callable[[str], float]) -> Callable[[str], list[float]]:
    """Numbers apart by commas or spaces, or START:STEP:STOP as MATLAB writes a range."""

    def numbers(text: str) -> list[float]:
        values: list[float] = []
        for word in filter(None, re.split(r"[,\s]+", text.strip("[] "))):
            if ":" not in word:
                values.append(item(word))
                continue
            start, *middle, stop = map(real(), word.split(":"))
            step = middle[0] if middle else 1.0
            if len(middle) > 1 or step <= 0 or not 0 <= (stop - start) / step <= MAX_LIST_LENGTH:
                raise argparse.ArgumentTypeError(
                    f"'{word}' must be a rising range, START:STEP:STOP"
                )
            values += [
                item(f"{start + n * step:.10g}")
                for n in range(int((stop - start) / step + 1e-9) + 1)
            ]
        if not values:
            raise argparse.ArgumentTypeError("the list is empty")
        return sorted(set(values))

    return numbers


def window(text: str) -> range:
    match = re.fullmatch(r"(\d+):(\d+)", text)
    if not match or not 0 < int(match[2]) - int(match[1]) <= 10_000:
        raise argparse.ArgumentTypeError(f"'{text}' must be START:STOP, 1 to 10000 clocks apart")
    return range(int(match[1]), int(match[2]))


def add_output(parser: argparse.ArgumentParser, default: str | None) -> None:
    text = f"output folder (default: varpoint-out/{default})" if default else "output folder"
    folder = Path("varpoint-out", default) if default else None
    parser.add_argument(
        "-o", "--output", type=Path, default=folder, required=not default, metavar="DIR", help=text
    )
    add_force(parser)


def add_force(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--force", action="store_true", help="overwrite edited or foreign files")


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seed",
        type=whole(0, 2**53),
        default=defaults.SEED,
        metavar="S",
        help=with_default("the seed of all that is random"),
    )


def add_file_layout(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--variable", metavar="NAME", help="the channel file's variable")
    parser.add_argument(
        "--axes",
        metavar="ORDER",
        help="its axes, such as BUN: B antennas, U users, N drops, S subcarriers, K a pool of "
        "users, P paths, C real and imaginary parts; for --samples, such as UB,NB",
    )


def add_channels(
    parser: argparse.ArgumentParser, default: str | None = "los", several: bool = False
) -> None:
    text = "los, nlos, or a .npy, .npz, .mat or .h5 file"
    if default:
        text += f" (default: {default})"
    if several:
        parser.add_argument(
            "--channels", action="append", metavar="C", help=f"{text}; may be repeated"
        )
    else:
        parser.add_argument("--channels", default=default, metavar="C", help=text)
    add_file_layout(parser)
    add_seed(parser)


def add_size(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--antennas",
        type=whole(1),
        metavar="B",
        help=f"the base station's antennas (default: the file's, or {defaults.ANTENNAS})",
    )
    parser.add_argument(
        "--users",
        type=whole(1),
        metavar="U",
        help=f"the users (default: the file's, or {defaults.USERS})",
    )


def add_samples(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--samples",
        metavar="FILE",
        help="weights and inputs: .npz, .mat, .h5, .keras or .safetensors",
    )
    parser.add_argument("--weights", metavar="NAME", help="that file's variable for the weights")
    parser.add_argument(
        "--inputs", metavar="NAME", help="its variable for the inputs; or FILE or FILE:NAME"
    )


def add_link(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--target",
        type=real(1e-9, 0.3),
        default=defaults.TARGET_BER,
        metavar="BER",
        help=with_default("the bit error rate at which a loss is measured"),
    )
    add(
        "--qam",
        type=_qam,
        default=defaults.QAM_ORDER,
        metavar="ORDER",
        help=with_default("qpsk, 16, 64 or 256"),
    )
    add(
        "--w-scaling",
        choices=("row", "global"),
        default="row",
        help="scale each row of W (default), or all by one number",
    )
    add(
        "--estimated-channel",
        action="store_true",
        help="the receiver knows the channel only from one pilot for each user",
    )
    add(
        "--power-control",
        choices=("6db", "equal", "none"),
        default="6db",
        help=with_default("how far a user's power may lie above the weakest"),
    )
    add(
        "--drops",
        type=whole(1),
        metavar="N",
        help="channel matrices to use (default: the file's, or enough for the study)",
    )
    add("--vectors", type=whole(1, 100_000), metavar="N", help="vectors for each drop")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add_workers(parser)


def add_workers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--workers", type=whole(1, 1024), metavar="N", help="local threads (default: all cores)"
    )


def _qam(text: str) -> int:
    order = text.lower().replace("qpsk", "4").replace("qam", "").strip("- ")
    if order not in ("4", "16", "64", "256"):
        raise argparse.ArgumentTypeError(f"'{text}' must be qpsk, 16, 64 or 256")
    return int(order)


def add_power_saving(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--power-saving", action="store_true", help="mute products of small entries"
    )
    parser.add_argument(
        "--y-threshold",
        type=real(0),
        default=defaults.Y_THRESHOLD,
        metavar="T",
        help=with_default("y is small below this, where its RMS is 8"),
    )
    parser.add_argument(
        "--w-threshold",
        type=real(0),
        default=defaults.W_THRESHOLD,
        metavar="T",
        help=with_default("W is small below this, where its peak is 1"),
    )


def add_library(parser: argparse.ArgumentParser) -> None:
    text = (
        "a Liberty file, gzipped or not, or a folder of them; may be repeated (default: a "
        "generic library)"
    )
    parser.add_argument(
        "--liberty", type=Path, action="extend", nargs="+", default=[], metavar="FILE", help=text
    )
    parser.add_argument(
        "--dont-use",
        action="append",
        default=[],
        metavar="PATTERN",
        help="leave out the cells whose names match, as in '*_lpflow_*'; may be repeated",
    )
    add_clock(parser, "the clock period")


def add_clock(parser: argparse.ArgumentParser, meaning: str) -> None:
    parser.add_argument(
        "--clock-ns",
        type=real(1e-3, 1e6),
        default=defaults.CLOCK_NS,
        metavar="T",
        help=with_default(meaning),
    )


def add_fpga(parser: argparse.ArgumentParser, routes: bool) -> None:
    text = "for an FPGA, not a cell library: AMD UltraScale+, AMD 7 series or Lattice ECP5"
    parser.add_argument("--fpga", type=str.lower, choices=("xcup", "xc7", "ecp5"), help=text)
    if routes:
        parser.add_argument(
            "--route", action="store_true", help="with ecp5: place and route, with nextpnr"
        )
        parser.add_argument(
            "--device", choices=("25k", "45k", "85k"), help="the ECP5 to route on (default: 85k)"
        )
        add_seed(parser)
