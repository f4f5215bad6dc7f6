"""What a session writes into its run's manifest: at the start, at a stop and at the end."""

import contextlib

from labauto.bench.clock import Cause
from labauto.bench.lanes.disk import DiskKeeper
from labauto.bench.safety.shutdown import Shutdown
from labauto.bench.setup.connections import OUTPUTS
from labauto.bench.setup.instruments import Bench
from labauto.bench.setup.profiles import profiles_of
from labauto.errors import describe
from labauto.records.manifest import InstrumentInfo, Manifest
from labauto.records.writer import RunWriter, timestamp
from labauto_drivers import InstrumentError


def new_manifest(bench: Bench, title: str) -> Manifest:
    config = bench.config
    return Manifest(
        title=title,
        started=timestamp(),
        simulated=bench.simulated,
        seed=bench.seed,
        faults=list(bench.faults),
        design=config.design,
        limits=config.limits,
        settings={
            "bench": config.model_dump(exclude={"design", "limits"}),
            **({"profiles": profiles} if (profiles := profiles_of(config)) else {}),
            "virtual_time": bench.clock.virtual,
        },
        instruments={
            role: InstrumentInfo(
                driver=table.driver, address=table.address, **bench.instruments[role].identity._asdict()
            )
            for role, table in config.tables.items()
        },
    )


def reason(error: BaseException) -> str:
    return str(error) if isinstance(error, InstrumentError) else describe(error)


def enter_causes(manifest: Manifest, causes: list[Cause], origin: float) -> None:
    if causes:
        manifest.abort_reason, *manifest.later_causes = (reason(cause.error) for cause in causes)
        manifest.stopped_s = causes[0].at - origin


def enter_shutdown(manifest: Manifest, shutdown: Shutdown) -> None:
    manifest.remaining_bus_v, manifest.not_confirmed_off = shutdown.remaining_v, list(shutdown.not_confirmed)


def close_record(
    writer: RunWriter, disk: DiskKeeper, time_s: float, shutdown: Shutdown | None, dangers: list[str]
) -> None:
    manifest = writer.manifest
    writer.free_reserve()
    manifest.duration_s = time_s
    manifest.abort_reason = manifest.abort_reason or next(iter(dangers), None)
    if shutdown:
        enter_shutdown(manifest, shutdown)
        manifest.warnings += [*dangers, *shutdown.notes]
    try:
        disk.write_out()
        writer.close_streams()
        for role in (role for role in OUTPUTS if shutdown and role not in shutdown.not_confirmed):
            writer.event(time_s, "output", f"{role} off")
    except OSError as failure:
        manifest.add_cause(reason(failure))
    manifest.status = "aborted" if manifest.abort_reason else "complete"
    manifest.take_guardians_word(writer.folder)
    with contextlib.suppress(OSError):  # without an ending, the run opens as aborted
        writer.close()
        writer.event(time_s, manifest.status, manifest.abort_reason or "the run is complete")
