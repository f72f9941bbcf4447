"""Starts the app on Ryu where that is installed, and otherwise on os-ken."""

import logging
from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec

_APP = "mist_ryu.app"

# Kept from the framework, so that they mean the same on both; the app reads them itself.
config_files: list[str] = []


def default_framework() -> str:
    return "ryu" if find_spec("ryu") else "os-ken"


def launch(framework: str, files: Sequence[str], *, verbose: bool) -> None:
    """Runs until a signal ends the process."""
    config_files.extend(files)
    if framework == "ryu":
        import_module("mist_ryu.openflow.compat")
        import_module("ryu.cmd.manager").main(["--verbose", _APP] if verbose else [_APP], prog="mist-ryu run")
        return
    # os-ken 5 has no manager command; these are the steps of Ryu's.
    from mist_ryu.openflow.framework import CONF, app_manager, hub

    CONF(args=[], prog="mist-ryu run", default_config_files=[], default_config_dirs=[])
    logging.basicConfig(level=logging.DEBUG if verbose else logging.INFO, format="%(message)s")
    manager = app_manager.AppManager.get_instance()
    manager.load_apps([_APP])
    hub.joinall(manager.instantiate_apps(**manager.create_contexts()))
