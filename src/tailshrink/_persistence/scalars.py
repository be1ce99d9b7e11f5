"""Single values that JSON has no word for: the kinds of thing that people use as ids."""

import datetime as dt
import zoneinfo
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np
import pandas as pd

from .archive import PLAIN_DTYPE_KINDS


class Scalar(NamedTuple):
    """How one kind of value becomes JSON and comes back."""

    kind: type
    write: Callable[[Any], Any]
    read: Callable[[Any], Any]


@cache
def _known_zones() -> set[str]:
    return zoneinfo.available_timezones()


def _zone_name(moment: dt.datetime) -> str | None:
    # zoneinfo calls it `key`, pytz `zone`. Without a name, the offset in the text is kept.
    return getattr(moment.tzinfo, "key", None) or getattr(moment.tzinfo, "zone", None)


def _in_zone(moment: Any, name: str | None) -> Any:
    if name is None or name not in _known_zones():
        return moment
    return moment.astimezone(zoneinfo.ZoneInfo(name))


def _write_numpy(value: np.generic) -> list[str]:
    kind = value.dtype.kind
    if kind not in PLAIN_DTYPE_KINDS:
        raise TypeError(f"a NumPy value of type {value.dtype}")
    text: Any = value.astype(np.int64) if kind in "bMm" else value
    return [value.dtype.str, text.hex() if kind == "S" else str(text)]


def _read_numpy(stored: list[str]) -> Any:
    dtype, text = np.dtype(str(stored[0])), stored[1]
    if not isinstance(text, str):
        raise ValueError("a NumPy value is not stored as text")
    if dtype.kind == "S":
        return np.bytes_(bytes.fromhex(text))
    if dtype.kind in "bMm":
        return np.int64(text).astype(dtype)
    if dtype.kind not in PLAIN_DTYPE_KINDS:
        raise ValueError(f"a value has the type {dtype}, which is never loaded")
    return dtype.type(text)


# The first match wins, so a subclass comes before its base.
SCALARS: dict[str, Scalar] = {
    "numpy": Scalar(np.generic, _write_numpy, _read_numpy),
    "float": Scalar(float, repr, float),
    "bytes": Scalar(bytes, bytes.hex, bytes.fromhex),
    "decimal": Scalar(Decimal, str, Decimal),
    "fraction": Scalar(
        Fraction, lambda v: [v.numerator, v.denominator], lambda s: Fraction(s[0], s[1])
    ),
    "uuid": Scalar(UUID, str, UUID),
    "range": Scalar(range, lambda v: [v.start, v.stop, v.step], lambda s: range(*s)),
    "pandas_na": Scalar(type(pd.NA), lambda _: None, lambda _: pd.NA),
    "pandas_nat": Scalar(type(pd.NaT), lambda _: None, lambda _: pd.NaT),
    "pandas_timestamp": Scalar(
        pd.Timestamp,
        lambda v: [v.isoformat(), _zone_name(v), v.unit],
        lambda s: _in_zone(pd.Timestamp(s[0]).as_unit(s[2]), s[1]),
    ),
    "pandas_timedelta": Scalar(
        pd.Timedelta,
        lambda v: _write_numpy(v.to_timedelta64()),
        lambda s: pd.Timedelta(_read_numpy(s)),
    ),
    "pandas_period": Scalar(
        pd.Period, lambda v: [v.ordinal, v.freqstr], lambda s: pd.Period(ordinal=s[0], freq=s[1])
    ),
    "datetime": Scalar(
        dt.datetime,
        lambda v: [v.isoformat(), _zone_name(v)],
        lambda s: _in_zone(dt.datetime.fromisoformat(s[0]), s[1]),
    ),
    "date": Scalar(dt.date, dt.date.isoformat, dt.date.fromisoformat),
    "time": Scalar(dt.time, dt.time.isoformat, dt.time.fromisoformat),
    "timedelta": Scalar(
        dt.timedelta, lambda v: [v.days, v.seconds, v.microseconds], lambda s: dt.timedelta(*s)
    ),
}
