"""The Windows branch, as far as another system can follow it."""

from types import SimpleNamespace

import pytest

from labauto import system

# The values of the Windows API.
NEW_GROUP, BREAKAWAY, NO_WINDOW = 0x200, 0x0100_0000, 0x0800_0000


@pytest.mark.parametrize("job_allows", [True, False])
def test_on_windows_the_guardian_leaves_the_console_and_the_job_if_it_may(monkeypatch, job_allows):
    def start(command, creationflags, **options):
        if creationflags & BREAKAWAY and not job_allows:
            raise PermissionError(13, "Access is denied")
        return creationflags

    flags = {
        "CREATE_NEW_PROCESS_GROUP": NEW_GROUP,
        "CREATE_BREAKAWAY_FROM_JOB": BREAKAWAY,
        "CREATE_NO_WINDOW": NO_WINDOW,
    }
    monkeypatch.setattr(system, "subprocess", SimpleNamespace(Popen=start, PIPE=-1, DEVNULL=-3, **flags))
    monkeypatch.setattr(system, "sys", SimpleNamespace(platform="win32"))
    assert system.start_apart(["python"], {}) == NO_WINDOW | NEW_GROUP | BREAKAWAY * job_allows
    assert not system.is_orphan_of(1)  # os.kill(pid, 0) is no probe there
