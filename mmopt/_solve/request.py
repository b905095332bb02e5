"""What a user asks of `minimize` and its kin, read from the forms in which users of SciPy give it."""

import enum
import inspect
import numbers
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba.extending import is_jitted

from mmopt._contract.box import parse_bounds
from mmopt._contract.space import Space
from mmopt._errors import InputError, nearest_spelling
from mmopt._solve.optima import Optima, default_names
from mmopt._types import Bools, Floats


class Goal(enum.Enum):
    MINIMA = enum.auto()
    MAXIMA = enum.auto()
    ROOTS = enum.auto()
    FITS = enum.auto()


@dataclass(frozen=True)
class Request:
    """The arguments of `minimize`, once `read_request` has brought them into one form. `bounds` has shape (D, 2)."""

    goal: Goal
    f: Callable[..., Any]
    bounds: Any
    args: tuple[Any, ...]
    x0: Any
    constraints: Any
    integrality: Any
    periodic: Any
    budget: int | None
    seed: int | None
    algorithm: Any
    local: bool
    vectorized: bool
    progress: bool
    jac: Any
    workers: Any
    callback: Any
    time_limit: float | None
    log: Any
    rtol: float | None
    atol: float | None
    names: tuple[str, ...]
    repeated_calls: Callable[[], int] = lambda: 0  # See `OneUnknown`.

    @property
    def is_constrained(self) -> bool:
        if isinstance(self.constraints, tuple | list):
            return len(self.constraints) > 0
        return self.constraints is not None

    @property
    def is_parallel(self) -> bool:
        return self.workers is not None and not (isinstance(self.workers, numbers.Integral) and self.workers == 1)


def warn_user(message: str) -> None:
    """Issue a warning that points to the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("mmopt."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def space_of(request: Request) -> Space:
    """The space that the bounds and the flags of the coordinates describe."""
    lower, upper = parse_bounds(request.bounds)
    integer = parse_flags("integrality", request.integrality, len(lower))
    return Space(lower, upper, integer, parse_flags("periodic", request.periodic, len(lower)))


def parse_flags(name: str, given: Any, count: int) -> Bools:
    """A flag for each coordinate, from a flag for each or one for all."""
    try:
        flags = np.broadcast_to(False if given is None else given, count)
        if flags.dtype.kind in "biuf" and ((flags == 0) | (flags == 1)).all():
            return flags.astype(bool)
    except ValueError:
        pass
    raise InputError(
        f"{name} must be True or False for each of the {count} coordinates, or one flag for all, not {given!r:.80}."
    )


def read_request(goal: Goal, *, bounds: Any, rng: Any, **options: Any) -> Request:
    """The request that the arguments of `minimize` make."""
    box, names = _read_bounds(bounds, options["x0"], is_fit=goal is Goal.FITS)
    options["x0"] = _by_name("x0", options["x0"], names, needs_all=True)
    for option, default in (("integrality", False), ("periodic", False), ("log", None)):
        options[option] = _by_name(option, options[option], names, default)
    if not isinstance(options["args"], tuple):  # As in SciPy, anything else is one argument.
        options["args"] = (options["args"],)
    for option in ("rtol", "atol"):
        options[option] = _read_tolerance(option, options[option])
    options["seed"] = _read_seed(options["seed"], rng)
    if len(box) == 1 and not options["vectorized"]:
        if callable(options["jac"]):
            options["jac"] = OneUnknown(options["jac"])
        if callable(options["f"]) and not is_jitted(options["f"]):
            options["f"] = function = OneUnknown(options["f"])
            options["repeated_calls"] = lambda: function.repeated_calls
    return Request(goal, bounds=box, names=names, **options)


def _read_bounds(bounds: Any, x0: Any, *, is_fit: bool) -> tuple[Floats, tuple[str, ...]]:
    """The (low, high) pairs, shape (D, 2), and the names of the coordinates."""
    if isinstance(bounds, Mapping):
        names = tuple(map(str, bounds))
        if len(set(names)) < len(names):
            raise InputError(f"The names in bounds must differ, but they are {', '.join(names)}.")
        pairs = [_named_pair(name, pair) for name, pair in zip(names, bounds.values(), strict=True)]
        return np.column_stack(parse_bounds(pairs or bounds)), names
    if is_fit and isinstance(bounds, tuple | list | np.ndarray):
        bounds = _pairs_of_a_fit(bounds, x0)
    box = np.column_stack(parse_bounds(bounds))
    if hasattr(bounds, "lb") and len(box) == 1:  # As in SciPy, one limit then holds for every coordinate of x0.
        box = np.repeat(box, _length_of(x0), axis=0)
    return box, default_names(len(box))


def _by_name(option: str, given: Any, names: tuple[str, ...], default: Any = None, *, needs_all: bool = False) -> Any:
    """An option with an entry for each coordinate may be a dict of their names. Anything else is returned as it is.

    Names that the dict leaves out get the `default`.
    """
    if not isinstance(given, Mapping):
        return given
    entries = {str(name): value for name, value in given.items()}
    for name in entries:
        if name not in names:
            raise InputError(f"{option} names {name!r}, which is not a coordinate.{nearest_spelling(name, names)}")
    absent = [name for name in names if name not in entries]
    if needs_all and absent:
        raise InputError(f"{option} must give a value for each coordinate, but lacks {', '.join(absent)}.")
    return [entries.get(name, default) for name in names]


def _read_seed(seed: Any, rng: Any) -> Any:
    """A whole number or None. A generator gives a number, and so moves on as it would in SciPy."""
    if seed is not None and rng is not None:
        raise InputError("seed and rng are two names for one option. Give only one of them.")
    seed = rng if seed is None else seed
    if isinstance(seed, np.random.RandomState):
        return int(seed.randint(2**63, dtype=np.int64))
    if isinstance(seed, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(2**63))
    return seed


def _read_tolerance(name: str, given: Any) -> float | None:
    if given is None:
        return None
    if isinstance(given, bool) or not isinstance(given, numbers.Real) or not 0 <= float(given) < np.inf:
        raise InputError(f"{name} must be a number that is at least 0, such as 1e-6, not {given!r:.80}.")
    return float(given)


class OneUnknown:
    """A function of one unknown, which may have been written for a number or for an array of shape (1,).

    It gets the array. If it fails on that but works on the number, as `math.tan` does, it gets numbers from then on.

    Attributes:
        repeated_calls: The calls that were made again with a number, which is at most one.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._takes_number = self._has_worked = False
        self.repeated_calls = 0

    def __call__(self, x: Floats, *args: Any) -> Any:
        number = x[0]
        if self._takes_number:
            return self._function(number, *args)
        try:
            answer = self._function(x, *args) if self._has_worked else self._first_call(x, args)
        except (TypeError, ValueError, DeprecationWarning) as error:
            # After the first call only a branch that converts x to a number can be at fault.
            if self._has_worked and not any(word in str(error) for word in ("scalar", "sequence")):
                raise
            return self._call_with_number(number, args, error)
        self._has_worked = True
        return answer

    def _first_call(self, x: Floats, args: tuple[Any, ...]) -> Any:
        with warnings.catch_warnings():  # Older releases of NumPy only warn when an array is used as a number.
            warnings.filterwarnings("error", "Conversion of an array with ndim > 0", DeprecationWarning)
            return self._function(x, *args)

    def _call_with_number(self, number: float, args: tuple[Any, ...], first_error: Exception) -> Any:
        try:
            answer = self._function(number, *args)
        except (TypeError, IndexError, AttributeError):
            if isinstance(first_error, DeprecationWarning):  # It needs the array, although it also converts it.
                self._has_worked = True
                return self._function(np.array([number]), *args)
            raise first_error from None
        except Exception as error:
            raise error from None  # The failure with the array is beside the point.
        self._takes_number, self.repeated_calls = True, 1
        return answer


def _named_pair(name: str, pair: Any) -> Floats:
    try:
        (low,), (high,) = parse_bounds(pair)
    except ValueError:
        raise InputError(
            f"The bounds of {name} must be a (low, high) pair of finite numbers with low <= high, not {pair!r:.80}."
        ) from None
    return np.array([low, high])


def _length_of(x0: Any) -> int:
    """The number of coordinates of a point, of rows of points, or of an earlier result."""
    try:
        shape = np.shape(x0.x if isinstance(x0, Optima) else x0)
    except ValueError:
        return 1  # The reading of x0 will say what is wrong with it.
    return max(shape[-1], 1) if shape else 1


def _pairs_of_a_fit(bounds: Any, x0: Any) -> Any:
    """SciPy's `least_squares` takes (lows, highs). That is accepted wherever it cannot be read as pairs."""
    try:
        first, second = (np.asarray(part, float) for part in bounds)
        by_scipy = np.column_stack(np.broadcast_arrays(first, second))
    except (TypeError, ValueError):
        return bounds
    if max(first.ndim, second.ndim) > 1:
        return bounds
    if first.ndim == second.ndim == 0:
        if np.ndim(x0) == 1 and (length := _length_of(x0)) > 1:
            warn_user(
                f"bounds={bounds!r} is read as one unknown, and x0 as {length} guesses of it. For {length} unknowns, "
                f"as SciPy would read it, give [{tuple(by_scipy[0].tolist())}] * {length}."
            )
        return bounds
    if not first.shape == second.shape == (2,):
        return by_scipy
    by_pairs = by_scipy.T
    if not (by_scipy[:, 0] < by_scipy[:, 1]).all() or (by_pairs == by_scipy).all():
        return bounds
    if (by_pairs[:, 0] > by_pairs[:, 1]).any():
        return by_scipy
    warn_user(
        f"These bounds are read as (low, high) pairs: {_described(by_pairs)}. SciPy's least_squares would read them "
        f"as (lows, highs): {_described(by_scipy)}. To say which you mean, give scipy.optimize.Bounds(lows, highs) "
        "or a dict of pairs by name."
    )
    return bounds


def _described(pairs: Floats) -> str:
    return " and ".join(f"x{j + 1} in [{low:g}, {high:g}]" for j, (low, high) in enumerate(pairs.tolist()))
