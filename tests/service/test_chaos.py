"""The short form of `make chaos`."""

from pathlib import Path

from benchmarks import chaos
from benchmarks.workload import orders
from tests.service.harness import Service


def test_no_job_is_lost_or_changed_by_a_kill_of_each_kind(service: Service, tmp_path: Path) -> None:
    work = orders(8, seed=0, scenarios=3000)
    expected = chaos.undisturbed(service, work, seconds=300)
    report = chaos.disturbed(tmp_path, work, expected, kills=6, seed=0, seconds=300, lease_seconds=2)
    assert report.faults == []
    assert report.kills.keys() == set(chaos.VICTIMS)
    assert report.engines.keys() == {"statewise", "pooled"}
