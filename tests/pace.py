"""What keeps the whole run short. None of it changes what a test checks."""

import gc
import os
import shutil
import tempfile
from contextlib import suppress
from itertools import islice

import pytest

MEMORY, ROOM_BYTES = "/dev/shm", 2**30


def pytest_configure(config):
    config.addinivalue_line("markers", "long: takes many seconds, so it is started first")
    # A test can kill a process but not cut the power, so waiting for a disk proves nothing.
    if "TMPDIR" not in os.environ and _has_room(MEMORY):
        os.environ["TMPDIR"] = tempfile.tempdir = MEMORY


def _has_room(folder):
    return os.access(folder, os.W_OK) and shutil.disk_usage(folder).free > ROOM_BYTES


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Modules and tests live to the end, so the garbage collector need never visit them."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.collect()
        gc.freeze()
        gc.enable()


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    """xdist gives each worker one stretch of the list. Each begins with a share of the slow."""
    if not hasattr(config, "workerinput"):
        return
    workers = config.workerinput["workercount"]
    slow = sorted(filter(_slowness, items), key=_slowness, reverse=True)
    quick = (item for item in items if not _slowness(item))
    ordered = []
    for worker in range(workers):
        size = (len(items) - len(ordered)) // (workers - worker)
        share = slow[worker::workers]
        ordered += [*share, *islice(quick, max(0, size - len(share)))]
    items[:] = [*ordered, *quick]


def _slowness(item):
    if item.get_closest_marker("long"):
        return 2
    return int("servers" in getattr(item, "fixturenames", ()))


@pytest.fixture(autouse=True)
def _ahead_of_the_rest(request):
    """A test that keeps real time, and what it starts, goes before those that only compute."""
    usual = os.getpriority(os.PRIO_PROCESS, 0)
    if "servers" in request.fixturenames:
        with suppress(PermissionError):
            os.setpriority(os.PRIO_PROCESS, 0, usual - 10)
    yield
    os.setpriority(os.PRIO_PROCESS, 0, usual)
