"""Value types that accept what people type: "FD", 1e6 as a count, "20 dB"."""

import numbers
import os
import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field


def _number(value: Any, unit: str = "") -> Any:
    if isinstance(value, str):
        text = re.sub(rf"\s*{unit}$", "", value.strip().replace("−", "-"), flags=re.IGNORECASE)
        try:
            return int(text) if text.isdecimal() else float(text)
        except ValueError:
            pass
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    raise ValueError("should be a number" + (f" in {unit}" if unit else ""))


def _count(value: Any) -> int:
    number = _number(value)
    if isinstance(number, float) and not number.is_integer():
        raise ValueError("should be a whole number")
    return int(number)


def _word(value: Any) -> Any:
    return re.sub(r"[\s_]+", "-", value.strip().lower()) if isinstance(value, str) else value


def _path(value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not (text := str(value).strip()):
        raise ValueError("should be a file's path")
    if "\0" in text:
        raise ValueError("should be a path without a null character")
    # A scenario typed on Windows should run anywhere.
    return text if os.path.exists(text) else text.replace("\\", "/")


def _measured_in(unit: str) -> BeforeValidator:
    return BeforeValidator(lambda value: _number(value, unit))


WORD = BeforeValidator(_word)
Count = Annotated[int, BeforeValidator(_count)]
Number = Annotated[float, _measured_in("")]
Decibels = Annotated[float, _measured_in("dB")]
Percent = Annotated[float, _measured_in("%")]
Hertz = Annotated[float, _measured_in("Hz")]
Correlation = Annotated[Number, Field(gt=-1, lt=1)]
FilePath = Annotated[str, BeforeValidator(_path)]
