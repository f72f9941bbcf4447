"""`ryu-manager mist_ryu.app`: wires the core to the switches, the store, the solver and REST."""

import logging
import os
import secrets
from typing import Any

from mist_ryu.api import create_app
from mist_ryu.config import load_settings, read_link_lengths, state_path, tls_context
from mist_ryu.control.controller import Controller
from mist_ryu.openflow import framework, listening
from mist_ryu.openflow.base_app import OpenFlowApp
from mist_ryu.openflow.connections import Connections
from mist_ryu.runtime.loop import Runtime
from mist_ryu.store import Store

log = logging.getLogger("mist_ryu")


class MistApp(OpenFlowApp):
    def __init__(self, *arguments: Any, **contexts: Any) -> None:
        super().__init__(*arguments, **contexts)
        try:
            settings = load_settings(self.config_files, os.environ, listening.framework_settings())
            lengths = read_link_lengths(settings)
            listening.configure(settings, tls_context(settings))
            store = Store(state_path(settings, os.environ))
        except ValueError as error:
            log.critical("mist-ryu cannot start: %s", error)
            raise SystemExit(2) from None
        controller = Controller(
            settings,
            secrets.token_bytes(32),
            specs=store.groups,
            functions=store.functions,
            lengths=lengths,
            framework=framework.NAME,
        )
        runtime = Runtime(controller, store.save)
        connections = Connections(runtime.post)
        self.on_event = connections.receive
        runtime.start(connections)
        listening.serve_rest(create_app(runtime, settings), settings, self.ryu_web_server)
        host = f"[{settings.rest_host}]" if settings.rest_host.version == 6 else settings.rest_host
        log.info("mist-ryu on %s: OpenFlow on port %d", framework.NAME, settings.openflow_port)
        log.info("web page and REST at http://%s:%d/mist/", host, settings.rest_port)
        log.info(
            "%d groups and %d functions read from %s", len(store.groups), len(store.functions), store.path
        )
