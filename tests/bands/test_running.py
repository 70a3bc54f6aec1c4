"""A band that kills its worker costs no other band."""

import os
from functools import partial

import distributed
import pytest

from bayesmax.bands import running

TASKS = [str, partial(os._exit, 9), partial(abs, -2), partial(abs, -3)]


@pytest.fixture(params=["local", "dask"])
def one_worker(request):
    if request.param == "local":
        with running.cluster(1, None) as workers:
            yield workers
        return
    local = distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "allowed_failures": 0},
    )
    with local, distributed.Client(local) as client:
        yield running.on_dask(client)


def test_only_the_band_that_kills_its_worker_fails(one_worker):
    results = dict(running.run(TASKS.__getitem__, range(4), one_worker))
    assert "Its worker died twice" in results.pop(1)
    assert results == {0: "", 2: 2, 3: 3}
