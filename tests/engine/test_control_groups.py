"""A container's limits, from files as Linux writes them."""

import os

import pytest

from zeroer_pg import control_groups
from zeroer_pg.engine.runtime import Runtime


@pytest.fixture
def lay_out(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.setattr(control_groups, "MEMBERSHIPS", tmp_path / "memberships")
    monkeypatch.setattr(control_groups, "GROUPS", tmp_path)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return write


def old_interface(quota):
    return {
        "memberships": "4:memory:/docker/1f\n2:cpu,cpuacct:/docker/1f",
        "cpu,cpuacct/cpu.cfs_quota_us": quota,
        "cpu,cpuacct/cpu.cfs_period_us": 100000,
    }


@pytest.mark.parametrize(
    ("files", "threads"),
    [
        ({}, 64),
        ({"memberships": "0::/", "cpu.max": "max 100000"}, 64),
        ({"memberships": "0::/", "cpu.max": "250000 100000"}, 3),
        ({"memberships": "0::/", "cpu.max": "10000 100000"}, 1),
        ({"memberships": "0::/a/b", "a/b/cpu.max": "max 100000", "a/cpu.max": "40000 10000"}, 4),
        (old_interface(200000), 2),
        (old_interface(-1), 64),
    ],
)
def test_threads_stay_within_the_quota(lay_out, files, threads):
    lay_out(files)
    assert Runtime().threads == threads


def test_memory_limits_are_read_under_both_interfaces(lay_out):
    lay_out(old_interface(-1) | {"memory/memory.limit_in_bytes": 500})
    assert list(control_groups.memory_limits()) == [500]
    lay_out({"memberships": "0::/a/b", "a/b/memory.max": "max", "a/memory.max": 700})
    assert list(control_groups.memory_limits()) == [700]
