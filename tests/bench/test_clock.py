import pytest

from labauto.bench.clock import RealClock, VirtualClock, every


def test_virtual_lanes_run_in_deadline_order():
    clock, seen = VirtualClock(), []
    clock.start("a", every(clock, lambda: 2, lambda: seen.append(("a", clock.now()))))
    clock.start("b", every(clock, lambda: 3, lambda: seen.append(("b", clock.now()))))
    clock.wait(5)
    assert seen == [("a", 0), ("b", 0), ("a", 2), ("b", 3), ("a", 4)]
    assert clock.now() == 5


def test_slow_work_neither_drifts_nor_bursts():
    clock, starts = VirtualClock(), []

    def work():
        starts.append(clock.now())
        clock.sleep(3.5 if len(starts) == 2 else 0.25)

    clock.start("a", every(clock, lambda: 1, work))
    clock.wait(7)
    assert starts == [0, 1, 5, 6, 7]


@pytest.mark.parametrize("kind", [VirtualClock, RealClock])
def test_a_lanes_error_calls_for_safety_and_ends_the_wait(kind):
    clock, called = kind(), []
    clock.on_failure = lambda: called.append(True)
    clock.start("a", every(clock, lambda: 1, lambda: 1 / 0))
    with pytest.raises(ZeroDivisionError):
        clock.wait(1000)
    clock.stop()
    assert called == [True]
