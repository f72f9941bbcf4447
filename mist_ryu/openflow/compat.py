"""Lets Ryu 4.34 start on a current eventlet.

`ryu-manager` imports `eventlet.wsgi.ALREADY_HANDLED`, which eventlet has removed, before it loads any app.
So `mist_ryu_compat.pth` imports this module at start-up, in `ryu-manager` and in no other program.
"""

import warnings
from contextlib import suppress

with suppress(ImportError), warnings.catch_warnings():
    warnings.simplefilter("ignore")  # eventlet's notice of its own deprecation: Ryu leaves no choice
    import eventlet.wsgi

    vars(eventlet.wsgi).setdefault("ALREADY_HANDLED", [])
