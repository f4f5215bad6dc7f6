"""The console beside a run on ``labauto sim``. The emulators' own log is the witness."""

import json
import sys
import time

from support.commands import served_bench
from support.consoles import console, news

PLAN = """
import sys
from labauto import Run, traces

with Run("held", bench=sys.argv[-1], out=sys.argv[1], yes=True) as run:
    run.replay(traces.Trace([0, 1], [2000, 2000], "warm"), scope=False)
    run.ask("Case temperature?", unit="°C")
    run.replay(traces.Trace([0, 600], [2000, 2000], "hold"))
"""


def of_run(key):
    return lambda news: news["runs"] and key(news["runs"][0])


def test_a_run_is_answered_outlives_a_killed_console_and_is_stopped_from_the_next(tmp_path):
    results = tmp_path / "results"
    with (
        served_bench(tmp_path) as served,
        console(results) as (first, client),
        served.driven_by(results, program=[sys.executable, "-c", PLAN]) as plan,
    ):
        asking = news(client, of_run(lambda run: run["question"]))["runs"][0]
        address, question = f"api/runs/{asking['id']}", asking["question"]["id"]
        answers = [{"id": question, "value": value} for value in ("warm", "41.5", "42")]
        replies = [client.post(f"{address}/answer", json=answer) for answer in ([], *answers)]
        assert [reply.status_code for reply in replies] == [400, 400, 200, 400]
        first.kill()
        with console(results) as (_, client):
            run = news(client, of_run(lambda run: not run["question"] and not run["stale"]))["runs"][0]
            assert (run["status"]["power"], served.states()) == ("on", ("ON", "ON"))
            assert "41.5" in json.dumps(run["events"])

            asked = time.time()
            outcome = client.post(f"{address}/stop").json()
            assert (outcome["heard"], outcome["confirmed_off"]) == (True, True)
            assert served.states() == ("OFF", "OFF")
            delays_s = (
                served.heard("load", "INP OFF", asked) - asked,
                served.heard("supply", "OUTP OFF", asked) - asked,
            )
            assert max(delays_s) < 2
            last = news(client, lambda news: news["last"])["last"]
        assert (last["verdict"], last["not_confirmed_off"]) == ("aborted", [])
        assert last["abort_reason"].startswith("stopped from the console")
        assert plan.wait(60) != 0
        assert not served.switched_on(asked)
