import json

from mist_ryu.api import events
from mist_ryu.control.commands import Refusal
from tests.api.helpers import problem


def test_a_notice_is_one_event_whatever_it_holds(api):
    chunks = iter(api.send("GET", "events").app_iter)
    notice = {"kind": "switch", "subject": "s1", "message": "a\n\ndata: b\r"}
    api.core.subscribers[0].put(notice)
    assert next(chunks).startswith(b"retry:")
    line, blank = next(chunks).splitlines()
    assert (json.loads(line.removeprefix(b"data: ")), blank) == (notice, b"")


def test_a_quiet_stream_sends_keep_alives(api, monkeypatch):
    monkeypatch.setattr(events, "KEEP_ALIVE_SECONDS", 0.01)
    chunks = iter(api.send("GET", "events").app_iter)
    next(chunks)
    assert next(chunks) == b": keep-alive\n\n"


def test_streams_are_capped_and_a_closed_one_frees_its_place(api):
    streams = [api.send("GET", "events") for _ in range(events.MAX_STREAMS)]
    assert problem(api.send("GET", "events"))[0] == 429
    streams[0].app_iter.close()
    assert len(api.core.subscribers) == events.MAX_STREAMS - 1
    assert api.send("GET", "events").status_code == 200


def test_head_keeps_no_place(api):
    assert api.send("HEAD", "events").body == b""
    assert api.core.subscribers == []


def test_a_failed_subscription_keeps_no_place(api):
    def refuse():
        raise Refusal(503, None, "stopping")

    api.core.subscribe = refuse
    assert {api.send("GET", "events").status_code for _ in range(events.MAX_STREAMS + 1)} == {503}
