"""A slice of ``benchmarks.known_ramps``."""

from benchmarks import known_ramps


def test_no_unit_over_the_limit_passes_and_no_good_one_fails():
    verdicts = known_ramps.tally([known_ramps.random_case(seed) for seed in range(200)])
    assert verdicts["over", "pass"] == verdicts["good", "fail"] == 0
    assert min(verdicts["over", "fail"], verdicts["good", "pass"]) > 10


def test_ten_percent_from_the_limit_is_always_decided():
    assert known_ramps.tally(known_ramps.ten_percent_cases(40)) == {
        ("over", "fail"): 20,
        ("good", "pass"): 20,
    }
