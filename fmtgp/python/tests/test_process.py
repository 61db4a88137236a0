"""Threads, signals, forks and terminals. Each test has an interpreter of its own."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="it takes signals, forks and pseudo-terminals")

START = """
import os, signal, sys, threading, time, warnings
import numpy as np
import fmtgp

# A shell starts its background jobs with this signal ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)
warnings.simplefilter("ignore")
x = np.random.default_rng(0).random((60, 8))
runs = {"x": x}, {"y": np.sin(3 * x).cumsum(axis=1)}
endless = {"fit": {"optimizer": "adam", "max_iterations": 1_000_000, "patience": 1_000_000}}
"""


def run(code, **options):
    options = {"capture_output": True} if not options else options
    done = subprocess.run([sys.executable, "-c", START + code], timeout=120, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done


def test_ctrl_c_stops_a_fit_and_frees_its_thread():
    run("""
fmtgp.set_num_threads(1)
threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
try:
    fmtgp.fit(*runs, config=endless)
    sys.exit("the fit ended")
except KeyboardInterrupt:
    fmtgp.fit(*runs)
""")


def test_other_threads_run_during_work():
    run("""
k, ticks = fmtgp.kron.Kron([x @ x.T] * 3), []
operand = np.ones((60**3, 1))
def tick():
    while True:
        time.sleep(0.001)
        ticks.append(None)
# The ticking thread now gets the GIL only if the main one gives it up.
sys.setswitchinterval(1000)
threading.Thread(target=tick, daemon=True).start()
model = fmtgp.fit(*runs)
for work in [lambda: k @ operand, lambda: model.predict({"x": np.tile(x, (20, 1))})]:
    before = len(ticks)
    assert any(work() is not None and len(ticks) > before for _ in range(1000))
""")


def test_a_forked_child_does_not_hang():
    run("""
import multiprocessing
fmtgp.set_num_threads(2)
k = fmtgp.kron.Kron([x @ x.T + np.eye(60)] * 3)
def work(_):
    return fmtgp.fit(*runs).predict({"x": x[:2]}).sd["y"].sum(), k.cholesky().solve(np.ones(60**3)).sum()
want = work(0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert pool.map(work, range(2)) == [want, want]
""")


def test_the_pool_follows_openmps_variable_unless_rayons_is_set():
    for variables, threads in [("OMP_NUM_THREADS='3,1'", 3), ("OMP_NUM_THREADS='3', RAYON_NUM_THREADS='5'", 5)]:
        unset = "os.environ.pop('RAYON_NUM_THREADS', None)"
        run(f"{unset}; os.environ.update({variables}); assert fmtgp.get_num_threads() == {threads}")


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_threads_that_come_and_go_leave_nothing_behind():
    run("""
k, results = fmtgp.kron.Kron([[[2.0]]]), set()
def resident_after(count):
    for _ in range(count):
        thread = threading.Thread(target=lambda: results.add((k @ [3.0]).item()))
        thread.start()
        thread.join()
    return int(open("/proc/self/statm").read().split()[1]) * os.sysconf("SC_PAGESIZE")
# A pool that is never freed takes over 5 kB.
before = resident_after(1000)
assert resident_after(4000) - before < 4000 * 2000 and results == {6.0}
""")


WATCHED = """
threading.Timer(1.0, os.kill, [os.getpid(), signal.SIGINT]).start()
try:
    fmtgp.fit(*runs, config=endless)
except KeyboardInterrupt:
    pass
"""


def test_progress_shows_in_a_terminal_and_a_notebook_only():
    assert run(WATCHED).stderr == ""
    notebook = "class OutStream: __module__ = 'ipykernel.iostream'; __getattr__ = lambda _, name: getattr(sys.__stderr__, name)\n"
    assert "iteration" in run(notebook + "sys.stderr = OutStream()" + WATCHED).stderr
    screen, terminal = os.openpty()
    run(WATCHED, stderr=terminal)
    os.close(terminal)
    assert b"iteration" in os.read(screen, 4096)


def test_an_exception_in_the_watcher_stops_the_fit():
    run("""
def watch(step):
    assert step.iteration >= 1 and step.stage
    sys.exit(0)
fmtgp.fit(*runs, config=endless, progress=watch)
sys.exit("the fit ended")
""")


def test_only_numpy_is_imported_and_the_command_has_its_statuses():
    run("fmtgp.fit(*runs); assert not {'pandas', 'scipy', 'sklearn', 'torch'} & sys.modules.keys()")
    for arguments, status in [(["--version"], 0), (["inspect", "no such file"], 1), (["fly"], 2)]:
        assert subprocess.run([sys.executable, "-m", "fmtgp", *arguments], capture_output=True, check=False).returncode == status
