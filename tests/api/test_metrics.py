import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.cells import example
from tests.support.live import STEPPED, metric, pair, raw_client, serving


def test_metrics_count_what_happened_under_bounded_labels_and_the_log_stays_quiet(tmp_path):
    with serving(tmp_path) as (service, client), raw_client(service) as http:
        client.put_cell("lab", STEPPED | {"cell": example()["cell"]})
        client.report("lab", [*example()["reports"], pair("secret-user", -200, min_rate_bps=1e5)])
        client.report("lab", pair("secret-user", seq=1))
        http.post("/v1/cells/lab/reports", json=pair("secret-user", 5))
        http.head("/healthz")
        http.get("/openapi.json")
        http.get("/secret-path")
        http.get("/v1/cells/secret-cell")
        epoch = client.step("lab")
        client.schedule(example())

        expected = {
            "reports_accepted_total": 4,
            "reports_passed_over_total": 1,
            "reports_refused_total": 1,
            'epochs_run_total{cell="lab"}': 1,
            'epochs_skipped_total{cell="lab"}': 0,
            'users{cell="lab",mode="shared"}': 4,
            'users{cell="lab",mode="silent"}': 1,
            'sum_rate_bps{cell="lab"}': epoch.summary.sum_rate_bps,
            'solve_seconds_count{algorithm="heuristic"}': 2,
            'request_seconds_count{method="POST",route="/v1/cells/{cell}/reports",status="202"}': 2,
            'request_seconds_count{method="POST",route="/v1/schedule",status="200"}': 1,
            'request_seconds_count{method="HEAD",route="/healthz",status="200"}': 1,
            'request_seconds_count{method="GET",route="/openapi.json",status="200"}': 1,
            'request_seconds_count{method="GET",route="other",status="404"}': 1,
        }
        assert {name: metric(http, name) for name in expected} == pytest.approx(expected)
        text = http.get("/metrics").text
        assert "secret" not in text
        assert all(family.name.startswith("hetsched_") for family in text_string_to_metric_families(text))
        assert service.log.read_text() == f"hetsched is serving on {service.url}\n"


def _series_of(http, cell):
    return {
        sample.name.removeprefix("hetsched_"): sample.value
        for family in text_string_to_metric_families(http.get("/metrics").text)
        for sample in family.samples
        if sample.labels == {"cell": cell} and not sample.name.endswith("_created")
    }


def test_a_cell_has_series_for_its_radio_and_its_traffic_only_while_it_uses_them(tmp_path):
    table = [{"sinr_db": 0, "bps_per_hz": 1}, {"sinr_db": 20, "bps_per_hz": 4}]
    plain = {"epochs_run_total", "epochs_skipped_total", "sum_rate_bps"}
    with serving(tmp_path) as (service, client), raw_client(service) as http:
        client.put_cell("lab", STEPPED | {"cell": {"mcs_table": table}})
        # At 8 dBm over noise of -124 dBm, their SNRs are 72, 12 and -68 dB.
        near = pair("near", -60, buffer_bytes=2000, sinr_offset_db=4)
        client.report(
            "lab", [near, pair("far", -120, buffer_bytes=5000, sinr_offset_db=2), pair("lost", -200)]
        )
        client.step("lab")
        series = _series_of(http, "lab")
        assert {name: series[name] for name in series.keys() - plain} == pytest.approx(
            {
                "mean_mcs": 0.5,
                "mean_sinr_offset_db": 2,
                "useful_rate_bps": 160_000 + 100_000,  # 2,000 bytes in 100 ms, and 1 bit/s/Hz on one SCH
                "queued_bytes": 7000,
            }
        )

        client.put_cell("lab", STEPPED)
        client.report("lab", [pair("near"), pair("far")])
        client.step("lab")
        assert _series_of(http, "lab").keys() == plain


def test_blocks_are_counted_once_through_repeated_reports_restarts_and_newcomers(tmp_path):
    with serving(tmp_path) as (service, client), raw_client(service) as http:

        def counted_after(**totals):
            for user, (sent, failed) in totals.items():
                client.report("lab", pair(user, blocks_sent=sent, blocks_failed=failed))
            client.step("lab")
            series = _series_of(http, "lab")
            return series["blocks_sent_total"], series["blocks_failed_total"]

        client.put_cell("lab", STEPPED)
        client.report("lab", pair("mute"))
        assert counted_after(a=(9000, 900)) == (0, 0)
        assert counted_after(a=(9100, 907)) == (100, 7)
        assert counted_after(a=(9100, 907), b=(500, 500)) == (100, 7)
        assert counted_after(a=(20, 2), b=(510, 501)) == (130, 10)
        client.delete_cell("lab")
        assert _series_of(http, "lab") == {}
