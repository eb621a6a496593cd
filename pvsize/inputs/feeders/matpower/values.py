"""MATLAB's arithmetic and indexing on real matrices. Misuse raises ValueError."""

from collections.abc import Callable

import numpy as np

MAX_CELLS = 5_000_000

# Always two-dimensional. Comparisons give booleans; text and cell arrays are objects.
Matrix = np.ndarray
Subscripts = list[Matrix | None]  # None is a bare colon

OPAQUE = np.array([[None]], object)
CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
CONSTANTS |= {"true": True, "false": False}

_OPERATORS: dict[str, Callable[[Matrix, Matrix], Matrix]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power,
    "==": np.equal, "~=": np.not_equal, "<": np.less, "<=": np.less_equal, ">": np.greater,
    ">=": np.greater_equal, "&": np.logical_and, "|": np.logical_or,
}  # fmt: skip
_ELEMENTWISE: dict[str, Callable[[Matrix], Matrix]] = {
    "sqrt": np.sqrt, "abs": np.abs, "exp": np.exp, "log": np.log, "sin": np.sin, "cos": np.cos,
    "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "isinf": np.isinf,
    "isnan": np.isnan,
}  # fmt: skip
FUNCTIONS = frozenset({*_ELEMENTWISE, "find", "size", "zeros", "ones"})


def scalar(value: float) -> Matrix:
    return np.array([[value]])


def numeric(value: Matrix | None) -> Matrix:
    if value is None or value.dtype == object:
        raise ValueError("a number is expected")
    return value.astype(float)


def check_size(cells: float) -> None:
    if not cells <= MAX_CELLS:
        raise ValueError(f"a matrix would have more than {MAX_CELLS:,} cells")


def operate(operator: str, left: Matrix, right: Matrix) -> Matrix:
    is_elementwise = {
        "*": left.size == 1 or right.size == 1,
        "/": right.size == 1,
        "^": left.size == right.size == 1,
    }
    if not is_elementwise.get(operator, True):
        raise ValueError(f"matrix algebra is not interpreted (.{operator} is)")
    check_size(np.prod(np.broadcast_shapes(left.shape, right.shape), dtype=float))
    return _OPERATORS[operator.lstrip(".")](numeric(left), numeric(right))


def call(name: str, arguments: Subscripts) -> Matrix:
    values = [numeric(argument) for argument in arguments]
    if name in _ELEMENTWISE and len(values) == 1:
        return _ELEMENTWISE[name](values[0])
    if name == "find" and len(values) == 1:
        found = np.flatnonzero(values[0].T) + 1.0
        return found[None, :] if len(values[0]) == 1 else found[:, None]
    if name == "size" and len(values) == 2 and values[1].item() in (1, 2):
        return scalar(float(values[0].shape[int(values[1].item()) - 1]))
    if name in ("zeros", "ones") and len(values) == 2:
        rows, columns = (max(value.item(), 0) for value in values)
        check_size(max(rows, 1) * max(columns, 1))
        return np.full((int(rows), int(columns)), float(name == "ones"))
    raise ValueError(f"this use of {name} is not interpreted")


def span(*ends: Matrix) -> Matrix:
    """`first:last` or `first:step:last`."""
    first, *middle, last = (numeric(end).item() for end in ends)
    step = middle[0] if middle else 1.0
    count = np.floor((last - first) / step + 1e-10) + 1 if step else 0
    check_size(count)
    return (first + step * np.arange(max(count, 0)))[None, :]


def concatenate(parts: list[Matrix], axis: int) -> Matrix:
    parts = [part for part in parts if part.size]
    check_size(sum(part.size for part in parts))
    if len({part.shape[1 - axis] for part in parts}) > 1:
        raise ValueError("the parts of a matrix do not fit together")
    return np.concatenate(parts, axis) if parts else np.zeros((0, 0))


def select(matrix: Matrix, subscripts: Subscripts) -> Matrix:
    return matrix[np.ix_(*_positions(matrix, subscripts))]


def assign(matrix: Matrix, subscripts: Subscripts, value: Matrix, deletes: bool) -> Matrix:
    rows, columns = _positions(matrix, subscripts)
    if deletes:
        if subscripts[-1] is not None:
            raise ValueError("only whole rows can be deleted")
        return np.delete(matrix, rows, axis=0)
    shape = (len(rows), len(columns))
    if value.size != 1 and value.squeeze().shape != np.empty(shape, bool).squeeze().shape:
        raise ValueError("the two sides of the assignment differ in size")
    changed = numeric(matrix)
    changed[np.ix_(rows, columns)] = numeric(value if value.size == 1 else value.reshape(shape))
    return changed


def _positions(matrix: Matrix, subscripts: Subscripts) -> list[np.ndarray]:
    if len(subscripts) == 1 and subscripts[0] is not None and 1 in matrix.shape:
        subscripts = [None, *subscripts] if len(matrix) == 1 else [*subscripts, None]
    if len(subscripts) != 2:
        raise ValueError("a row and a column are expected")
    positions = []
    for subscript, length in zip(subscripts, matrix.shape, strict=True):
        if subscript is None:
            wanted = np.arange(1.0, length + 1)
        elif subscript.dtype == bool:
            wanted = np.flatnonzero(subscript.T) + 1.0
        else:
            wanted = numeric(subscript).T.ravel()
        if not ((wanted >= 1) & (wanted <= length) & (wanted == np.round(wanted))).all():
            raise ValueError(f"an index is not a whole number from 1 to {length}")
        positions.append(wanted.astype(int) - 1)
    check_size(len(positions[0]) * len(positions[1]))
    return positions
