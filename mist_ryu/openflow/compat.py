"""Lets Ryu 4.34 start on a current eventlet, and on a config file as Windows saves it.

`ryu-manager` imports `eventlet.wsgi.ALREADY_HANDLED`, which eventlet has removed, and parses its config files
before it loads any app. So `mist_ryu_compat.pth` imports this module at start-up, in `ryu-manager` and in no
other program.
"""

import sys
import warnings
from contextlib import suppress
from io import StringIO
from pathlib import Path

from mist_ryu.mesh.text import decode_text


def _open_config(path: str) -> StringIO:
    try:
        return StringIO(decode_text(Path(path).read_bytes()))
    except ValueError as error:
        print(f"{path}: {error}", file=sys.stderr)
        raise SystemExit(2) from None


with suppress(ImportError), warnings.catch_warnings():
    warnings.simplefilter("ignore")  # eventlet's notice of its own deprecation: Ryu leaves no choice
    import eventlet.wsgi
    import oslo_config.cfg

    vars(eventlet.wsgi).setdefault("ALREADY_HANDLED", [])
    vars(oslo_config.cfg)["open"] = _open_config
