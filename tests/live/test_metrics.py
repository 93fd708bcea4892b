import socket
import urllib.request

import pytest
from prometheus_client.parser import text_string_to_metric_families

import wifiest
from tests import captures as c
from wifiest.analysis.trace import open_trace
from wifiest.live.metrics import MOST_STATIONS, serving
from wifiest.slots.options import TraceOptions
from wifiest.slots.tabulator import Counts


@pytest.fixture
def port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def test_the_channel_is_served_with_a_bounded_number_of_labels(port, tmp_path):
    (trace := tmp_path / "trace").write_bytes(c.simulated(stations=30, duration=2)[1])
    with serving(str(port)) as metrics, open_trace(trace, TraceOptions().in_detail()) as (summary, counts):
        metrics.update(Counts.joined(list(counts)), summary)
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"http://127.0.0.1:{port}") as page:
            families = {family.name: family.samples for family in text_string_to_metric_families(page.read().decode())}
    assert families["wifiest_stations"][0].value == pytest.approx(30, rel=0.1)
    assert families["wifiest_utilisation"][0].value == pytest.approx(summary.inspection().utilisation, abs=1e-3)
    assert [sample.labels for sample in families["wifiest_level"] if sample.value] == [{"level": "congested"}]
    assert len(families["wifiest_station_competing"]) == MOST_STATIONS


def test_it_listens_on_loopback_unless_told_otherwise(port, monkeypatch):
    import prometheus_client

    hosts, start = [], prometheus_client.start_http_server
    monkeypatch.setattr(
        prometheus_client, "start_http_server", lambda *given: hosts.append(given[1]) or start(port, "127.0.0.1")
    )
    for address in (str(port), f"0.0.0.0:{port}"):
        with serving(address):
            pass
    assert hosts == ["127.0.0.1", "0.0.0.0"]


def test_a_port_that_is_taken_or_is_none_is_refused(port, cli):
    with serving(str(port)), pytest.raises(wifiest.InputError, match="Choose another port"), serving(str(port)):
        pass
    assert "must be a port" in cli("watch", "-", "--metrics", "http").err
