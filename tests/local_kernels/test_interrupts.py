"""Ctrl-C while compiled code runs."""

import _thread
import signal
import threading
import time

import numpy as np
import pytest
from scipy import sparse

from local_kernels.core.clustering import kernel
from local_kernels.core.interrupts import interruptible, work_was_abandoned
from local_kernels.core.jit import jit
from local_kernels.core.threads import thread_count, using_threads
from ncluster.engine.local import LocalEngine

TURNS, RELEASED, RETURNED, WENT_ON = range(4)


@pytest.fixture(autouse=True)
def interrupts_arrive():
    """A process that was started in the background ignores them."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@jit
def spin(state, turns):
    """Until it is released. `turns` is an argument so that the loop must read `state` each time."""
    while not state[RELEASED] and state[turns] < 10**10:
        state[turns] += 1
    state[RETURNED] = 1


def work(state):
    spin(state, TURNS)
    for _ in range(1000):
        time.sleep(0.01)
    state[WENT_ON] = 1


def in_a_step(state):
    LocalEngine(threads=1).step(lambda task: work(state), 1)


def in_a_kernel(state):
    def gn(graph, **params):
        work(state)

    kernel(gn)(sparse.csr_array(1 - np.eye(60)))


@pytest.mark.parametrize("run", [in_a_step, in_a_kernel])
def test_an_interrupt_does_not_wait_for_a_compiled_call(run):
    state = np.zeros(4, np.int64)

    def interrupt_once_it_spins():
        while not state[TURNS]:
            time.sleep(0.01)
        _thread.interrupt_main()

    threading.Thread(target=interrupt_once_it_spins, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        run(state)
    assert not state[RETURNED]
    assert work_was_abandoned()
    state[RELEASED] = 1
    while work_was_abandoned():
        time.sleep(0.01)
    assert state[RETURNED]
    assert not state[WENT_ON]


def test_the_work_keeps_its_cores_and_its_errors():
    with using_threads(7):
        assert interruptible(thread_count) == 7
    with pytest.raises(ZeroDivisionError):
        interruptible(lambda: 1 / 0)
    assert not work_was_abandoned()
