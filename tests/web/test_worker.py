import os
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed

import pytest

from thermo_glass.errors import InputError
from thermo_glass.web.requests import Request
from thermo_glass.web.server import MAX_WAITING_JOBS, ProcessWorker, UnavailableError, Worker


def test_a_full_queue_refuses_at_once_and_then_recovers():
    worker, release = Worker({}), threading.Event()
    with ThreadPoolExecutor(MAX_WAITING_JOBS + 1) as pool:
        jobs = [pool.submit(worker.run, lambda _: release.wait(60)) for _ in range(MAX_WAITING_JOBS + 1)]
        refused = next(as_completed(jobs))
        release.set()
    assert isinstance(refused.exception(), UnavailableError)
    assert [job.result() for job in jobs if job is not refused] == [True] * MAX_WAITING_JOBS
    assert worker.run(len) == 0


def test_the_process_passes_on_errors_is_replaced_if_it_ends_and_leaves_with_the_server():
    worker = ProcessWorker({"mine": "lakatos1976"})
    assert worker.run(Request({"model": "mine"}).models)["mine"].name == "lakatos1976"
    with pytest.raises(InputError, match="no model 'other'"):
        worker.run(Request({"model": "other"}).models)
    first = worker._process
    assert first.pid != os.getpid()
    first.terminate()
    first.join()
    assert worker.run(len) == 1
    worker._connection.close()
    worker._process.join(60)
    assert worker._process.exitcode == 0
