"""Links to MLflow's runs."""

import pytest

from windcast.tracking.client import run_url


@pytest.mark.parametrize(
    ("tracking", "public", "server"),
    [
        ("", "", "http://127.0.0.1:5000"),
        ("postgresql://ann:hidden@db/mlflow", "", "http://127.0.0.1:5000"),
        ("https://ann:hidden@example.org/mlflow/", "", "https://example.org/mlflow"),
        ("https://hidden@example.org?token=hidden", "", "https://example.org"),
        ("http://mlflow:5000", "http://ann:hidden@localhost:5001/", "http://localhost:5001"),
    ],
)
def test_a_link_leads_to_where_people_reach_mlflow_and_has_no_login(monkeypatch, tracking, public, server):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", tracking)
    monkeypatch.setenv("WINDCAST_MLFLOW_URL", public)
    assert run_url("3", "abc") == f"{server}/#/experiments/3/runs/abc?workflowType=machine_learning"
