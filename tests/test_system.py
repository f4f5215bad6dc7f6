"""The branches for Windows and macOS, as far as another system can follow them.

Each module is loaded anew with stand-ins for that system's modules. Constants are those of its headers.
"""

import builtins
import ctypes
import io
import mimetypes
import os
import re
import signal
import socket
import struct
import subprocess
import sys
import threading
import time
from pathlib import Path
from types import ModuleType, SimpleNamespace
from unittest.mock import MagicMock, Mock, call

import pytest

from labauto import system
from labauto.bench.clock import RealClock
from labauto.bench.safety import notices
from labauto.bench.safety.interrupts import Interrupts
from labauto.bench.safety.stop_channel import StopListener, StopRequest, run_key
from labauto.records.files import replace_text, replacing
from support.commands import wait_for

fcntl, resource = (
    pytest.importorskip(name, reason="the stand-ins need it") for name in ("fcntl", "resource")
)

NEW_GROUP, BREAKAWAY, NO_WINDOW = 0x200, 0x0100_0000, 0x0800_0000
NOT_ON_WINDOWS = {
    os: "getuid fchmod killpg getpgrp register_at_fork openpty ttyname set_blocking sched_getaffinity "
    "O_NOFOLLOW O_NONBLOCK O_NOCTTY",
    signal: "SIGHUP SIGKILL SIGURG pthread_kill pthread_sigmask",
    time: "clock_gettime CLOCK_BOOTTIME CLOCK_MONOTONIC_RAW",
}
MODULES = sorted(path.stem for path in Path(system.__file__).parent.glob("[a-z]*.py"))


def like(module, without="", **changes):
    kept = {name: value for name, value in vars(module).items() if name not in without.split()}
    return SimpleNamespace(**kept | changes)


def load(name, platform, **modules):
    modules.setdefault("sys", like(sys, platform=platform))

    def find(name, *arguments):
        if name in modules and modules[name] is None:
            raise ModuleNotFoundError(name)
        return modules.get(name) or __import__(name, *arguments)

    module, path = ModuleType(name), Path(system.__file__).with_name(f"{name}.py")
    module.__builtins__ = vars(builtins) | {"__import__": find}
    exec(compile(path.read_text(encoding="utf-8"), path, "exec"), vars(module))
    return module


@pytest.fixture
def dll():
    return Mock()


@pytest.fixture
def on_windows(dll):
    def load_there(name, **modules):
        usual = {module.__name__: like(module, missing) for module, missing in NOT_ON_WINDOWS.items()}
        usual["signal"].SIGBREAK = 21
        library = {"WinDLL": lambda name: getattr(dll, name), "PyDLL": lambda name: getattr(dll, name)}
        usual["ctypes"] = like(ctypes, WINFUNCTYPE=ctypes.CFUNCTYPE, **library)
        usual |= {"msvcrt": Mock(), **dict.fromkeys(("fcntl", "termios", "tty", "pty", "pwd"))}
        return load(name, "win32", **usual | modules)

    return load_there


@pytest.mark.parametrize("name", MODULES)
def test_each_module_loads_without_what_the_system_lacks(on_windows, name):
    mac = load(name, "darwin", time=like(time, "CLOCK_BOOTTIME"), os=like(os, "sched_getaffinity"))
    for there in (on_windows(name), mac):
        assert set(vars(there)) & set(system.__all__) == set(vars(getattr(system, name))) & set(
            system.__all__
        )


def test_no_other_module_asks_which_system_it_is_on():
    asks = re.compile(
        r"sys\.platform|os\.name\b|platform\.system|\bimport (fcntl|msvcrt|termios|ctypes|resource)\b|AF_UNIX"
        r"|os\.(kill|fork|getuid|fsync|replace|rename|register_at_fork)|start_new_session|signal\.SIG(KILL|HUP|USR)"
    )
    root = Path(system.__file__).parents[2]
    sources = [path for package in ("labauto", "drivers") for path in (root / package).rglob("*.py")]
    asking = {path for path in sources if asks.search(path.read_text(encoding="utf-8"))}
    outside = {path.relative_to(root).as_posix() for path in asking if path.parent.name != "system"}
    assert outside == {"drivers/labauto_drivers/links/system.py"}  # the drivers may not import labauto


# Processes


@pytest.mark.parametrize("job_allows", [True, False])
def test_on_windows_the_guardian_leaves_the_console_and_the_job_if_it_may(on_windows, job_allows):
    def start(command, creationflags, **options):
        if creationflags & BREAKAWAY and not job_allows:
            raise PermissionError(13, "Access is denied")
        return creationflags

    flags = {
        "CREATE_NEW_PROCESS_GROUP": NEW_GROUP,
        "CREATE_BREAKAWAY_FROM_JOB": BREAKAWAY,
        "CREATE_NO_WINDOW": NO_WINDOW,
    }
    processes = on_windows("processes")
    processes.subprocess = like(subprocess, Popen=start, **flags)
    assert processes.start_module("guardian") == NO_WINDOW | NEW_GROUP | BREAKAWAY * job_allows


def test_on_windows_no_process_is_probed_with_a_signal(on_windows, dll):
    processes = on_windows("processes", getpass=Mock(**{"getuser.side_effect": ModuleNotFoundError("pwd")}))
    processes.os.kill = kill = Mock()
    assert not processes.is_orphan_of(1)
    processes.end_process(7)
    assert kill.mock_calls == [call(7, 15)]  # 0 and 1 would be Ctrl-C and Ctrl-Break
    assert (processes.login(), processes.cores()) == ("an unknown user", os.cpu_count())
    processes.freeze(3)
    dll.kernel32.Sleep.assert_called_once_with(3000)


def test_a_pipe_that_is_taken_is_no_longer_the_standard_input():
    code = (
        "import os, labauto.system as s; own = s.take_standard_input(); print(os.read(0, 9), os.read(own, 9))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], input=b"orders") == b"b'' b'orders'\n"


# Signals


def test_on_windows_only_a_closing_window_waits_for_the_last_words(on_windows, dll):
    signals, last_words, register = on_windows("signals"), Mock(), dll.kernel32.SetConsoleCtrlHandler
    with signals.on_closing_window(last_words):
        handler, added = register.call_args.args
        heard = {event: (handler(event), last_words.call_count) for event in (0, 1, 2, 5, 6)}
    assert heard == {0: (0, 0), 1: (0, 0), 2: (0, 1), 5: (0, 2), 6: (0, 3)}
    assert (added, register.call_args) == (True, call(handler, False))
    assert signals.STOP_SIGNALS == [2, 15, 21]


def test_on_windows_ctrl_c_is_let_through_before_it_is_pressed(on_windows, dll):
    on_windows("signals").press_ctrl_c()
    assert dll.kernel32.mock_calls == [
        call.SetConsoleCtrlHandler(None, False),
        call.GenerateConsoleCtrlEvent(0, 0),
    ]


def test_on_windows_the_nudge_runs_its_handler_and_aborts_nothing(on_windows):
    signals, handler = on_windows("signals"), Mock()
    before = signal.signal(signals.NUDGE, handler)
    try:
        threading.Thread(target=signals.nudge_main_thread).start()
        wait_for(lambda: handler.called, 5)
    finally:
        signal.signal(signals.NUDGE, before)
    signals.nudge_main_thread()  # too late, and harmless
    assert handler.call_count == 1


@pytest.fixture
def stops():
    """Installs a run's handlers, and gives its clock and an event that is set when the bench is cut."""
    clock, cut = RealClock(), threading.Event()
    clock.on_failure = cut.set
    interrupts = Interrupts(clock, Mock(is_settled=False, shutdown=None), StopListener(["a bench"]))
    yield interrupts, clock, cut
    interrupts.restore()


def test_a_closing_window_has_the_bench_cut_before_windows_may_end_the_run(
    on_windows, dll, stops, monkeypatch
):
    interrupts, clock, cut = stops
    monkeypatch.setattr(system, "on_closing_window", on_windows("signals").on_closing_window)
    interrupts.install()
    closing = threading.Thread(target=dll.kernel32.SetConsoleCtrlHandler.call_args.args[0], args=(2,))
    closing.start()
    assert cut.wait(3)
    assert (closing.is_alive(), str(clock.failure)) == (True, "its window was closed")


@pytest.mark.skipif(resource.getrlimit(resource.RLIMIT_NOFILE)[1] < 2048, reason="too few files are allowed")
def test_a_run_with_many_open_files_hears_a_stop(stops):
    interrupts, _, cut = stops
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2048), hard))
    files = [os.open(os.devnull, os.O_RDONLY) for _ in range(1024)]
    interrupts.install()
    for file in files:
        os.close(file)
    StopRequest(["a bench"], "stop")
    assert cut.wait(3)


# Files


def test_on_windows_a_lock_needs_no_right_to_write(on_windows, tmp_path):
    def locking(file, mode, size):
        assert (fcntl.fcntl(file, fcntl.F_GETFL) & os.O_ACCMODE, size) == (os.O_RDONLY, 1)
        try:
            fcntl.flock(file, {0: fcntl.LOCK_UN, 2: fcntl.LOCK_EX | fcntl.LOCK_NB}[mode])
        except BlockingIOError:
            raise PermissionError(13, "Permission denied") from None

    files = on_windows("files", msvcrt=SimpleNamespace(locking=locking, LK_UNLCK=0, LK_NBLCK=2))
    held = files.try_lock(tmp_path / "lock")
    assert files.try_lock(tmp_path / "lock") is None
    files.unlock(held)
    files.unlock(files.try_lock(tmp_path / "lock"))
    assert held.closed


def test_on_windows_the_folders_are_the_users_and_the_computers(on_windows, tmp_path, monkeypatch):
    monkeypatch.delenv(system.STATE_VARIABLE)
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path / "local"))
    monkeypatch.setenv("PROGRAMDATA", str(tmp_path))
    files = on_windows("files")
    assert (files.private_folder(), files.shared_folder("x")) == (tmp_path / "local/labauto", tmp_path / "x")


def test_on_windows_the_private_folder_is_not_given_to_its_owner_alone(on_windows, monkeypatch):
    """In an administrator's terminal, the owner is that group and not the user."""
    monkeypatch.setattr(os, "mkdir", mkdir := Mock())
    on_windows("files").private_folder()
    assert mkdir.call_args.args[1] != 0o700


@pytest.fixture
def sharing_violations(on_windows, tmp_path, monkeypatch):
    """Each reading, replacing and deleting of a file is refused twice before it works."""
    files, refused = on_windows("files"), []

    def reluctant(method):
        def attempt(path, *arguments):
            refused.append(path)
            if len(refused) % 3:
                raise PermissionError(13, "The file is being used by another process")
            return method(path, *arguments)

        return attempt

    monkeypatch.setenv(system.STATE_VARIABLE, str(tmp_path / "state"))
    for name in ("patiently", "replace"):
        monkeypatch.setattr(system, name, getattr(files, name))
    for name in ("read_bytes", "replace", "unlink"):
        monkeypatch.setattr(Path, name, reluctant(getattr(Path, name)))


def test_a_danger_outlasts_sharing_violations_until_it_is_settled(sharing_violations):
    notices.settle(["load"])
    notices.Notice(["load"], emulated=False).post([], {"load": "DANGER"}, {}, trying=False)
    assert notices.for_command(None) == notices.for_command(None) == ["DANGER"]
    notices.settle(["load"])
    assert not notices.any_posted()


def test_a_stop_gets_through_sharing_violations_and_an_old_one_does_not(sharing_violations):
    StopRequest(["load"], "yesterday's")
    listener = StopListener(["load"])
    assert [listener.heard() for _ in range(3)] == [None] * 3
    StopRequest(["load"], "today's")
    assert listener.heard() == "today's"


def test_a_refusal_is_final_at_once_on_linux_and_soon_on_windows(on_windows):
    for files, tries in ((system, range(1, 2)), (on_windows("files"), range(2, 13))):
        action = Mock(side_effect=PermissionError)
        with pytest.raises(PermissionError):
            files.patiently(action, 0.05)
        assert action.call_count in tries


def test_two_writers_of_one_file_leave_each_other_alone_and_no_draft(tmp_path):
    with replacing(tmp_path / "stop") as first:
        first.write(b"first")
        second = threading.Thread(target=replace_text, args=(tmp_path / "stop", "the second"))
        second.start()
        second.join()
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "stop"):
        raise KeyboardInterrupt
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"stop": "first"}


@pytest.mark.parametrize("is_a_share", [False, True])
def test_on_macos_the_drive_is_told_to_empty_its_cache_if_it_can(is_a_share):
    control, file = Mock(F_FULLFSYNC=51, **{"fcntl.side_effect": OSError if is_a_share else None}), Mock()
    files = load("files", "darwin", fcntl=control, os=like(os, fsync=Mock()))
    files.sync(file)
    assert (control.fcntl.call_args, files.os.fsync.called) == (call(file, 51), is_a_share)


def test_names_that_other_systems_read_differently():
    names = ("aux.csv", "NUL", "com1.tar.gz", "con .txt", "auxiliary.csv", "com10", "1-aux.csv")
    assert list(filter(system.is_reserved_name, names)) == list(names[:4])
    ports = ("ASRL/dev/pts/3::INSTR", "modbus-rtu:///dev/ttys004", "ASRL/dev/ttyS0::INSTR", "ASRL3::INSTR")
    assert list(filter(system.names_a_pseudo_terminal, ports)) == list(ports[:2])
    assert run_key(Path("Results/a")) == run_key(Path("results/a"))


def test_the_consoles_scripts_are_scripts_whatever_the_registry_says():
    mimetypes.add_type("text/plain", ".js")
    system.mend_media_types()
    assert mimetypes.guess_type("main.js")[0] == "text/javascript"


# Sockets and time


def test_on_windows_linger_is_two_shorts_and_there_is_no_pseudo_terminal(on_windows):
    ports, connection = on_windows("ports"), Mock()
    ports.reset_on_close(connection)
    connection.setsockopt.assert_called_once_with(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("=I", 1))
    assert not ports.HAS_PSEUDO_TERMINALS


def test_windows_is_kept_awake_with_fine_timers_and_then_left_as_it_was(on_windows, dll):
    def asked():
        states = [each.args[0].value for each in dll.kernel32.SetThreadExecutionState.mock_calls]
        throttling = [(each.args[1], *each.args[2], each.args[3]) for each in information.mock_calls]
        return states[-1], dll.winmm.mock_calls[-1], throttling[-1]

    timing, information = on_windows("timing"), dll.kernel32.SetProcessInformation
    with timing.awake_and_punctual():
        assert asked() == (0x8000_0001, call.timeBeginPeriod(1), (4, 1, 5, 0, 12))
    assert asked() == (0x8000_0000, call.timeEndPeriod(1), (4, 1, 0, 0, 12))
    assert timing.seconds_now is time.perf_counter


@pytest.mark.parametrize("missing", [False, True])
def test_a_mac_is_kept_awake_if_it_can_be(missing):
    start = MagicMock(side_effect=FileNotFoundError if missing else None)
    keeper = start.return_value.__enter__.return_value
    with load("timing", "darwin", subprocess=like(subprocess, Popen=start)).awake_and_punctual():
        assert start.call_args.args == (["/usr/bin/caffeinate", "-i", "-w", str(os.getpid())],)
        assert not keeper.kill.called
    assert keeper.kill.called != missing


# The terminal


class WindowsConsole:
    """A key's second half waits in a buffer that kbhit does not see, as in Microsoft's C runtime."""

    def __init__(self, *keys):
        self.keys, self.waiting, self.shown = list(keys), "", ""

    def get_osfhandle(self, number):
        return number

    def kbhit(self):
        return bool(self.keys)

    def getwch(self):
        key = self.waiting or self.keys.pop(0)
        self.waiting = key[1:]
        return key[0]

    def ungetwch(self, key):
        if self.waiting:
            raise OSError
        self.waiting = key

    def putwch(self, key):
        self.shown += key


def at_a_terminal():
    return like(sys, platform="win32", stdin=Mock(closed=False, **{"fileno.return_value": 0}))


def test_on_windows_arrows_and_early_keys_type_nothing(on_windows):
    left, f1 = "\xe0K", "\x00;"
    console = WindowsConsole("y", "\r", left)
    keyboard = on_windows("terminal", msvcrt=console, sys=at_a_terminal()).Keyboard()
    console.keys += ["l", "à", left, "x", "\b", f1]
    assert keyboard.line() is None
    console.keys += ["5", "\r"]
    assert (keyboard.line(), console.shown) == ("là5", "làx\b \b5\r\n")


def test_on_windows_nul_is_no_terminal(on_windows, dll):
    terminal = on_windows("terminal", msvcrt=WindowsConsole(), sys=at_a_terminal())
    for is_a_console in (0, 1):
        dll.kernel32.GetConsoleMode.return_value = is_a_console
        assert terminal.stdin_is_a_terminal() == is_a_console


def test_a_command_is_quoted_for_the_systems_shell(on_windows):
    words = ["replay", "C:\\logs\\a.csv", "power [W]", "my logs\\", '5" fan', "a&b", ""]
    quoted = 'replay C:\\logs\\a.csv "power [W]" "my logs\\\\" "5"" fan" "a&b" ""'
    assert on_windows("terminal").command_line(words) == quoted
    assert system.command_line(["a b"]) == "'a b'"


def test_a_code_page_keeps_the_direction_of_a_limit(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    monkeypatch.setattr(sys, "stderr", None)
    system.tolerate_any_text()
    print("ω ≤ 0.1 at 20 °C, 電源", end="", flush=True)
    assert sys.stdout.buffer.getvalue() == b"omega <= 0.1 at 20 \xb0C, ??"
