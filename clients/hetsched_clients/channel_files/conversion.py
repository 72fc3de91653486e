"""From a file of gains and a file of links to a snapshot, with refusals in terms of those files."""

import io
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetsched import Network
from hetsched.contract.limits import MAX_BODY_BYTES
from hetsched.errors import InputError, TooLargeError
from hetsched.scheduling import reuses
from hetsched_clients.channel_files.arranging import (
    SubchannelAxis,
    headed_ids,
    in_order_of,
    subchannels_first,
)
from hetsched_clients.channel_files.array_files import read_array
from hetsched_clients.channel_files.gains_csv import GainMatrix, read_gains_csv
from hetsched_clients.channel_files.links_csv import LinkList, read_links_csv
from hetsched_clients.channel_files.snapshot_text import snapshot_text

_MAX_PIPED_BYTES = 256 * 2**20
_NO_PATH = {"db": -np.inf, "loss_db": np.inf, "power": 0.0, "amplitude": 0.0}


class Conversion(NamedTuple):
    """The arguments of `hetsched convert`."""

    gains_file: str
    unit: Any
    links_file: str | None
    variable: str | None
    transpose: bool
    subchannel_axis: SubchannelAxis | None
    empty_is_no_path: bool
    for_reuse: bool
    cell: dict[str, Any]
    policy: dict[str, Any]


def convert_files(asked: Conversion, warn: Callable[[str], None]) -> bytes:
    with _about(asked.gains_file), _opened(asked.gains_file) as file:
        matrix = _read_matrix(file, asked)
    network = _network(asked, matrix, warn)
    with _about(asked.gains_file):
        gains = subchannels_first(in_order_of(network.ids, matrix, warn), asked.subchannel_axis, network.cell)
        if asked.transpose:
            gains = gains.swapaxes(-1, -2)
        if asked.empty_is_no_path:
            is_own = np.eye(gains.shape[-1], dtype=bool)
            gains = np.where(np.isnan(gains) & ~is_own, _NO_PATH[asked.unit], gains)
        return _snapshot(network, gains, asked)


@contextmanager
def _about(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{'standard input' if name == '-' else name}: {error}") from None


@contextmanager
def _opened(name: str) -> Iterator[BinaryIO]:
    """The readers of arrays seek, so a pipe is read into memory."""
    with Path(name).open("rb") if name != "-" else io.BytesIO() as named:
        file = sys.stdin.buffer if name == "-" else named
        if name != "-" and file.seekable():
            yield file
        elif len(raw := file.read(_MAX_PIPED_BYTES + 1)) > _MAX_PIPED_BYTES:
            raise TooLargeError(
                f"it is over the limit of {_MAX_PIPED_BYTES // 2**20} MiB for a pipe: name a file"
            )
        else:
            yield io.BytesIO(raw)


def _read_matrix(file: BinaryIO, asked: Conversion) -> GainMatrix:
    array = read_array(file, asked.variable, is_named_mat=asked.gains_file.lower().endswith(".mat"))
    if array is not None:
        return GainMatrix(array)
    if file.read(64).lstrip().startswith((b"{", b"[")):
        raise InputError("it looks like JSON. Gains are read from .npy, .npz, .mat and CSV files")
    if asked.variable is not None:
        raise InputError("it is text, which has no variables. In Octave, save it with -v7")
    file.seek(0)
    return read_gains_csv(file)


def _network(asked: Conversion, matrix: GainMatrix, warn: Callable[[str], None]) -> Network:
    count, headings = matrix.gains.shape[1], headed_ids(matrix)
    if asked.links_file is None:
        table = LinkList([{"kind": "d2d"}] * count, [])
        if any(re.match(r"(cmu|emu|fu)[\W\d_]", name, re.IGNORECASE) for name in headings or ()):
            warn("without --links every link is a D2D pair, whatever its id")
    else:
        with _about(asked.links_file), _opened(asked.links_file) as file:
            table = read_links_csv(file, warn)
            if len(table.links) != count:
                raise InputError(f"it lists {len(table.links):,} links, but the matrix has {count:,}")
    links = table.links
    if headings and not any("id" in link for link in links):
        links = [link | {"id": name} for link, name in zip(links, headings, strict=True)]
    try:
        return Network(links, asked.cell, asked.policy)
    except InputError as error:
        if not str(error).startswith("links"):
            raise

        def line(found: re.Match[str]) -> str:
            index = int(found[1])
            place = f"line {table.line_numbers[index]}" if table.line_numbers else f"link {index + 1}"
            return place + ", " * len(found[2])

        with _about(asked.links_file or asked.gains_file):
            raise type(error)(re.sub(r"\blinks\[(\d+)\](\.?)", line, str(error))) from None


def _snapshot(network: Network, gains: NDArray[Any], asked: Conversion) -> bytes:
    try:
        text = snapshot_text(network.snapshot(gains, unit=asked.unit, for_reuse=asked.for_reuse))
        if len(text) > MAX_BODY_BYTES:
            size = f"{len(text) / 2**20:.1f} MiB"
            raise TooLargeError(f"its snapshot takes {size}, over the limit of {MAX_BODY_BYTES // 2**20} MiB")
    except TooLargeError as error:
        remedies = ["give fewer links"]
        if gains.ndim == 3:
            remedies.append("give one gain for all sub-channels")
        if not error.errors:  # The limit is on the file alone.
            remedies.append("call hetsched.Network(...).solve in Python, which needs no snapshot")
        if asked.for_reuse and not reuses(network.policy):
            remedies.insert(0, "leave out the gains between underlay users with --no-reuse")
        cause = error.errors[0]["msg"] if error.errors else error
        raise TooLargeError(f"{cause}. You can {', or '.join(remedies)}") from None
    except InputError as error:
        raise InputError(_in_terms_of_options(error, asked)) from None
    return text


def _in_terms_of_options(error: InputError, asked: Conversion) -> str:
    message = re.sub(r"unit='(\w+)'( or )?(?:'(\w+)')?", r"--unit \1\2\3", error.errors[0]["msg"])
    if message.startswith("looks transposed"):
        message += f": {'leave out' if asked.transpose else 'give'} --transpose"
    place = error.errors[0]["loc"][1:]
    if len(place) < 2:
        return f"the matrix {message}" if message.startswith(("looks", "is", "has")) else message
    hearer, sender = (int(index) + 1 for index in place[-2:])
    return f"the gain from link {sender} to link {hearer} {message}"
