"""A study of several stages starts its workers once."""

import os
from functools import partial

import pytest

from mes_des.montecarlo.work import Work


@pytest.mark.slow
def test_the_same_workers_do_each_stage_with_its_own_work():
    def scaled(factor, task):
        return {"value": factor * task, "worker": os.getpid()}

    with Work(workers=2).in_stages() as work:
        stages = [list(work.each("stage", partial(scaled, factor), range(40))) for factor in (1, 2, 3)]
    assert [[one["value"] for one in stage] for stage in stages] == [
        list(range(0, 40 * k, k)) for k in (1, 2, 3)
    ]
    workers = {one["worker"] for stage in stages for one in stage}
    assert len(workers) <= 2 and os.getpid() not in workers
