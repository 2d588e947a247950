"""A whole screen: chunks run here, on local processes or on a Dask cluster, and are merged in order."""

import hashlib
import signal
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import closing
from functools import partial
from importlib.metadata import version
from itertools import chain, islice
from typing import Any

from thermo_glass.errors import InputError
from thermo_glass.formulation.screening.checkpoint import Fingerprint, State, refusal
from thermo_glass.formulation.screening.chunks import Chunk
from thermo_glass.formulation.screening.criteria import Criteria, Shortlist

_Shortlists = Generator[tuple[Chunk, Shortlist], None, None]
"""Each chunk with its shortlist, in order. Closing the generator stops the workers."""

_SAVE_EVERY_S = 2.0
# A long shortlist is slow to save, so saving is held to this share of the time.
_SAVING_SHARE = 0.05

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# Enough tasks in flight that no worker waits for a slow neighbour, and few enough to bound memory.
_TASKS_PER_WORKER = 3
# A worker whose parent was killed leaves after this long.
_IDLE_S = 30
_CONNECT_S = 15


def run_screen(
    criteria: Criteria,
    chunks: Iterable[Chunk],
    *,
    on_chunk: Callable[[Chunk, Shortlist], None],
    workers: int | None = None,
    cluster: Any = None,
    fingerprint: Fingerprint | None = None,
    resume: State | None = None,
    save: Callable[[State], None] | None = None,
) -> Shortlist:
    """The best glasses of all the chunks; the same whatever runs them and however often the run is resumed.

    `on_chunk` sees every chunk in order with the best so far, also those that `resume` had finished.
    `save` is called every few seconds and when the run ends, for whatever reason.
    """
    fingerprint = fingerprint or Fingerprint()
    remaining, digest = iter(chunks), hashlib.sha256(fingerprint.settings)
    as_saved = hashlib.sha256(fingerprint.settings_of(resume) if resume else b"")
    state = saved = resume or State()
    # The finished chunks are not screened again, only hashed, to prove that they are the same glasses.
    for chunk in islice(remaining, state.chunks):
        digest.update(identity := chunk.identity())
        as_saved.update(identity)
        on_chunk(chunk, state.shortlist)
    if resume and as_saved.hexdigest() != resume.digest:
        doubt = ", or its model has changed since release 0.1.0" if resume.sources is None else ""
        raise refusal(f"the checkpoint is of a screen with other glasses or settings{doubt}")

    next_save = time.monotonic()
    if cluster is None:
        results = _on_this_machine(criteria, remaining, workers)
    else:
        results = _on_cluster(criteria, remaining, cluster)
    with closing(results):
        try:
            for chunk, found in results:
                digest.update(chunk.identity())
                best = state.shortlist.merged(found, criteria.keep)
                state = State(state.chunks + 1, digest.hexdigest(), best, fingerprint.sources)
                on_chunk(chunk, state.shortlist)
                if save and (now := time.monotonic()) >= next_save:
                    save(state)
                    saved = state
                    next_save = now + max(_SAVE_EVERY_S, (time.monotonic() - now) / _SAVING_SHARE)
        finally:
            if save and saved is not state:
                save(state)
    return state.shortlist


def _in_order(
    chunks: Iterable[Chunk], submit: Callable[[Chunk], Any], workers: Callable[[], int]
) -> _Shortlists:
    """`submit` returns a future. The workers are counted afresh each time, since a cluster may change."""
    pending: deque[tuple[Chunk, Any]] = deque()
    try:
        for chunk in chunks:
            pending.append((chunk, submit(chunk)))
            while len(pending) >= _TASKS_PER_WORKER * max(workers(), 1):
                oldest, future = pending.popleft()
                yield oldest, future.result()
        for oldest, future in pending:
            yield oldest, future.result()
    except BrokenExecutor as error:
        raise InputError("a worker process was killed, perhaps for memory: use fewer workers") from error


def _ignore_interrupts() -> None:
    """Ctrl-C reaches every process of a terminal; the parent alone must answer it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def available_cores() -> int:
    """The cores this process may use, within any container's quota."""
    from loky import cpu_count

    return int(cpu_count())


def _on_this_machine(criteria: Criteria, chunks: Iterator[Chunk], most_workers: int | None) -> _Shortlists:
    """No more processes start than there are chunks, and none if one would do."""
    first = list(islice(chunks, most_workers or available_cores()))
    workers, chunks = len(first), chain(first, chunks)
    if workers <= 1:
        yield from ((chunk, criteria(chunk)) for chunk in chunks)
        return
    # Unlike multiprocessing, loky neither forks a threaded parent nor runs the user's script again.
    from loky import ProcessPoolExecutor

    executor = ProcessPoolExecutor(workers, timeout=_IDLE_S, initializer=_ignore_interrupts, env=_ONE_THREAD)
    try:
        yield from _in_order(chunks, partial(executor.submit, criteria), lambda: workers)
    except BaseException:
        executor.shutdown(kill_workers=True)
        raise
    executor.shutdown()


def _on_cluster(criteria: Criteria, chunks: Iterator[Chunk], cluster: Any) -> _Shortlists:
    """`cluster` is a scheduler's address, a Dask cluster, or a client, which is left open."""
    if isinstance(cluster, str) and not cluster.strip():
        raise InputError("the cluster's address is empty: give one such as tcp://HOST:8786")
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise InputError("a cluster needs Dask: pip install 'thermo-glass[cluster]'") from error
    is_ours = not isinstance(cluster, Client)
    try:
        client = Client(cluster, timeout=_CONNECT_S, set_as_default=False) if is_ours else cluster
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot reach the Dask scheduler {cluster!r}: {error}".splitlines()[0]) from error
    submit = partial(client.submit, _screen_on_worker, version("thermo-glass"), criteria, pure=False)
    try:
        yield from _in_order(chunks, submit, lambda: sum(client.nthreads().values()))
    except (KilledWorker, CancelledError, ModuleNotFoundError) as error:
        cause = (str(error) or type(error).__name__).splitlines()[0]
        raise InputError(f"the cluster could not finish the screen: {cause}") from error
    finally:
        if is_ours:
            client.close()


def _screen_on_worker(release: str, criteria: Criteria, chunk: Chunk) -> Shortlist:
    """A shipped model is loaded where it runs, so another release there would give other numbers."""
    if (theirs := version("thermo-glass")) != release:
        raise InputError(
            f"a worker has thermo-glass {theirs}, and this is {release}: install the same on both"
        )
    return criteria(chunk)
