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
