import threading
from concurrent.futures import ThreadPoolExecutor

from lundberg.caching import cached_property


def test_two_instances_compute_at_once_and_each_only_once():
    meeting = threading.Barrier(2, timeout=30)

    class Slow:
        @cached_property
        def value(self):
            return meeting.wait()

    pair = [Slow(), Slow()]
    with ThreadPoolExecutor(2) as pool:
        values = list(pool.map(lambda one: one.value, pair))
    assert sorted(values) == [0, 1]
    assert [one.value for one in pair] == values
