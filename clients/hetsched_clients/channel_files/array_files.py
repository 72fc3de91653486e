"""An array from a NumPy or MATLAB file. Its size is checked before it is read, and nothing is unpickled."""

import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import IO, Any, BinaryIO, NamedTuple

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from hetsched.contract.text import quoted
from hetsched.errors import InputError, TooLargeError

MAX_FILE_GAINS = 20_000_000
_MATLAB_NUMBERS = {"double", "single", "sparse"} | {
    f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)
}
_MOST_LISTED = 20
_ZIP_STARTS = (b"PK\x03\x04", b"PK\x05\x06")  # with members, and without
_MAT_5_MARKS = (b"\0\1IM", b"\1\0MI")  # the version and the byte order, which end its header


class _Variable(NamedTuple):
    name: str
    shape: tuple[int, ...]  # as the program that saved it shows it
    sort: str | None  # what it holds, if not numbers
    load: Callable[[], Any]

    @property
    def is_square(self) -> bool:
        shape = self.shape
        return not self.sort and len(shape) in (2, 3) and shape[1] > 0 and shape[1] in (shape[0], *shape[2:])

    def __str__(self) -> str:
        return f"{quoted(self.name)} ({self.sort or ' x '.join(map(str, self.shape)) or 'a number'})"


def read_array(file: BinaryIO, variable: str | None, is_named_mat: bool) -> NDArray[Any] | None:
    """The variable, or the only square matrix. None if the file is of no format that holds arrays."""
    start = file.read(128)
    file.seek(0)
    if start.startswith(b"\x89HDF"):
        raise InputError(
            "plain HDF5 does not say in which order its axes are: save the matrix as .npy or .mat"
        )
    if start.startswith((b"\x80", b"\x1f\x8b")):
        raise InputError("it is pickled or compressed, and is not opened: save the matrix with numpy.save")
    try:
        listing: AbstractContextManager[list[_Variable]]
        if start.startswith(npy.MAGIC_PREFIX):
            listing = nullcontext([_npy_variable(variable or "array", partial(_rewound, file))])
        elif start.startswith(_ZIP_STARTS):
            listing = _npz_variables(file)
        elif start.startswith(b"MATLAB 7.3"):
            listing = _hdf5_variables(file)
        elif start[124:] in _MAT_5_MARKS or (is_named_mat and b"\0" in start[:4]):  # or version 4
            listing = nullcontext(_mat_variables(file))
        else:
            return None
        with listing as variables:
            chosen = _choose(variables, variable)
            if (count := math.prod(chosen.shape)) > MAX_FILE_GAINS:
                raise TooLargeError(f"{chosen} has {count:,} gains, over the limit of {MAX_FILE_GAINS:,}")
            return np.asarray(chosen.load())
    except InputError:
        raise
    except Exception as error:  # The readers raise a dozen kinds for a file that is cut short.
        raise InputError(f"it is damaged or incomplete ({type(error).__name__}: {error})") from None


def _choose(variables: list[_Variable], name: str | None) -> _Variable:
    square = [one for one in variables if one.is_square]
    if name is None:
        fitting = [one for one in square if one.shape[1] > 1] or square  # to MATLAB, a number is 1 x 1
    else:
        fitting = [one for one in square if one.name == name]
    if len(fitting) == 1:
        return fitting[0]
    if fitting:
        raise InputError(f"it has several square matrices. Choose with --variable: {_listed(fitting)}")
    called = "" if name is None else f" called {quoted(name)}"
    hint = ". For a struct's fields, use save(FILE, '-struct', NAME)" * any(
        one.sort == "struct" for one in variables
    )
    raise InputError(f"it has no square matrix of numbers{called}. It holds {_listed(variables)}{hint}")


def _listed(variables: list[_Variable]) -> str:
    more = f" and {len(variables) - _MOST_LISTED:,} more" if len(variables) > _MOST_LISTED else ""
    return (", ".join(map(str, variables[:_MOST_LISTED])) or "nothing") + more


def _rewound(file: BinaryIO) -> AbstractContextManager[IO[bytes]]:
    file.seek(0)
    return nullcontext(file)


def _npy_variable(name: str, opened: Callable[[], AbstractContextManager[IO[bytes]]]) -> _Variable:
    def load() -> Any:
        with opened() as file:
            return npy.read_array(file, allow_pickle=False)

    with opened() as file:
        read_header = (
            npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        )
        shape, _, dtype = read_header(file)
    sort = "pickled objects, which are not opened" if dtype.hasobject else "not numbers"
    return _Variable(name, shape, None if dtype.kind in "fiuc" else sort, load)


@contextmanager
def _npz_variables(file: BinaryIO) -> Iterator[list[_Variable]]:
    with zipfile.ZipFile(file) as archive:
        if not (names := [name for name in archive.namelist() if name.endswith(".npy")]):
            raise InputError(
                "it is an archive with no NumPy array. If it is a workbook, save the sheet as CSV"
            )
        yield [_npy_variable(name.removesuffix(".npy"), partial(archive.open, name)) for name in names]


def _mat_variables(file: Any) -> list[_Variable]:  # SciPy's stubs know only paths, though it takes files
    from scipy.io import loadmat, whosmat

    def load(name: str) -> Any:
        array: Any = loadmat(file, variable_names=[name], spmatrix=False)[name]
        return array.toarray() if hasattr(array, "toarray") else array

    return [
        _Variable(name, shape, None if sort in _MATLAB_NUMBERS else sort, partial(load, name))
        for name, shape, sort in whosmat(file)
    ]


@contextmanager
def _hdf5_variables(file: BinaryIO) -> Iterator[list[_Variable]]:
    """MATLAB's version 7.3, which stores every array with its axes in reverse."""
    try:
        import h5py
    except ImportError:
        raise InputError(
            "a version 7.3 file needs h5py: pip install '.[mat]', or in MATLAB save it with -v7"
        ) from None

    def load(node: Any) -> Any:
        array = node[()].T
        return array["real"] + 1j * array["imag"] if array.dtype.names else array

    def variable(name: str, node: Any) -> _Variable:
        sort = np.asarray(node.attrs.get("MATLAB_class", "unknown")).astype(str).item()
        if "MATLAB_sparse" in node.attrs:
            sort = "sparse: save full() of it, or use -v7"
        elif "MATLAB_empty" in node.attrs:
            sort = "empty"
        shape = getattr(node, "shape", ())[::-1]
        return _Variable(name, shape, None if sort in _MATLAB_NUMBERS else sort, partial(load, node))

    with h5py.File(file, "r") as root:
        yield [variable(name, node) for name, node in root.items() if not name.startswith("#")]
