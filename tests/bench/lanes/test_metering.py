import math
from types import SimpleNamespace

import pytest

from labauto.bench.clock import VirtualClock
from labauto.bench.lanes.metering import MeterLane
from labauto.bench.setup.config import BenchFile
from labauto.errors import AbortError
from labauto.records.manifest import Manifest
from labauto.records.writer import RunWriter, timestamp
from labauto_drivers.roles import ChannelReading


@pytest.mark.parametrize(("last", "said"), [(91, "above"), (4, "below"), (math.nan, "no reading")])
def test_an_interlock_stops_the_run(tmp_path, last, said):
    values, clock = iter([20, 90, last]), VirtualClock()
    meter = SimpleNamespace(prepare=list, poll_interval_s=0, accuracy=lambda key: None)
    meter.measure = lambda: {"sink_c": ChannelReading(next(values))}
    load, supply, own = ({"driver": "any", "address": address} for address in "abc")
    own["channels"] = {"sink_c": {"min": 5, "max": 90}}
    config = BenchFile(load=load, supply=supply, instruments={"daq": own})
    bench = SimpleNamespace(config=config, clock=clock, meters={"daq": meter})
    writer = RunWriter(tmp_path, Manifest(title="run", started=timestamp(), simulated=True))
    clock.start("daq", MeterLane("daq", bench, writer, 0).lane())
    with pytest.raises(AbortError, match=said):
        clock.wait(5)
    writer.close()
    assert clock.now() == 1
