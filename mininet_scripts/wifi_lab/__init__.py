"""mist-ryu in Mininet-WiFi, for an interpreter that has none of the controller's dependencies.

It borrows those modules of `mist_ryu` that need only the standard library. Their packages' `__init__`
files import more, so empty packages stand in for them.
"""

import sys
from pathlib import Path
from types import ModuleType

CHECKOUT = Path(__file__).resolve().parents[2]

if __name__ == "wifi_lab":  # run by wifi.py, not imported as part of the checkout
    for _name in ("mist_ryu", "mist_ryu.lab"):
        sys.modules[_name] = ModuleType(_name)
        sys.modules[_name].__path__ = [str(CHECKOUT.joinpath(*_name.split(".")))]
