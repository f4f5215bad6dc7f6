from collections import Counter

from benchmarks.random_logs import MOST_REFUSED, judge

SEEDS = range(200)


def test_a_log_in_any_form_gives_the_true_trace_or_advice_that_leads_to_it(tmp_path):
    results = {seed: judge(seed, tmp_path) for seed in SEEDS}
    assert {seed: result for seed, result in results.items() if not result[0].startswith("right")} == {}
    assert Counter(outcome for outcome, _ in results.values())["right after advice"] <= MOST_REFUSED * len(
        SEEDS
    )
