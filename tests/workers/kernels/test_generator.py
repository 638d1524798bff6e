import numpy as np
from scipy import stats

from workers.kernels.bits import log
from workers.kernels.generator import LANES, exponentials, fill, fill_pair, new_streams, seed_lane

MASK = 2**64 - 1


def xoshiro(s):
    def rotate(x, k):
        return (x << k | x >> 64 - k) & MASK

    while True:
        yield (rotate((s[0] + s[3]) & MASK, 23) + s[0]) & MASK
        t = s[1] << 17 & MASK
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= t
        s[3] = rotate(s[3], 45)


def seeded(seed, first=0):
    streams = new_streams()
    for lane in range(LANES):
        seed_lane(streams, lane, seed, first + lane)
    return streams


def block(streams, steps):
    bits = np.empty(steps * LANES, np.uint64)
    fill(streams, bits)
    return bits.reshape(steps, LANES)


def test_each_lane_is_xoshiro256_plus_plus():
    assert next(xoshiro([1, 2, 3, 4])) == 41943041
    streams = seeded(7)
    reference = xoshiro(streams[5::LANES].tolist())
    assert block(streams, 20)[:, 5].tolist() == [next(reference) for _ in range(20)]


def test_a_pair_of_blocks_alternates_the_same_stream():
    first, second = np.empty((2, 3 * LANES), np.uint64)
    fill_pair(seeded(1), first, second)
    single = block(seeded(1), 6)
    assert np.array_equal(first, single[::2].ravel())
    assert np.array_equal(second, single[1::2].ravel())


def test_a_stream_follows_from_seed_and_path_alone():
    assert np.array_equal(block(seeded(3), 4)[:, 10], block(seeded(3, first=10), 4)[:, 0])
    draws = np.concatenate([block(seeded(seed), 4) for seed in range(50)])
    assert np.unique(draws).size == draws.size


def test_exponential_draws_have_the_law_and_stay_finite():
    bits = np.append(block(seeded(0), 1000), np.array([0, MASK], np.uint64))
    out = np.empty(bits.size)
    exponentials(bits, 3.0, out)
    assert stats.kstest(out, stats.expon(scale=3).cdf).pvalue > 0.01
    np.testing.assert_allclose(out[-2:], [3 * 53 * np.log(2), 3 * 2.0**-53], rtol=1e-14)


def test_the_logarithm_is_accurate():
    x = np.concatenate([np.geomspace(1e-300, 1e300, 2000), np.linspace(0.5, 2, 6001), 1 - 0.5 ** np.arange(1, 54)])
    np.testing.assert_allclose([log(value) for value in x], np.log(x), rtol=1e-15)
