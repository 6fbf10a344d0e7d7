"""Loading pandas or xarray, which are not installed with the package."""

from importlib import import_module
from typing import Any

from tradespace.errors import TradespaceError


def optional_library(name: str, same_data: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise TradespaceError(f"This needs {name}: pip install {name}. The same data is in {same_data}.") from None
