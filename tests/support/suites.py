"""Runs a small acceptance suite in this process, which has already paid for importing labauto."""

import contextlib
import io
import sys
from subprocess import CompletedProcess

import pytest


def pytest_in(folder, *arguments):
    output = io.StringIO()
    with (
        pytest.MonkeyPatch.context() as patch,
        contextlib.redirect_stdout(output),
        contextlib.redirect_stderr(output),
    ):
        patch.chdir(folder)
        patch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
        patch.setattr(sys, "path", list(sys.path))
        patch.setattr(sys, "dont_write_bytecode", True)
        patch.delitem(sys.modules, "conftest", raising=False)
        before = set(sys.modules)
        try:
            code = pytest.main(["--capture=sys", "--assert=plain", "-p", "no:faulthandler", *arguments])
        finally:
            for name in set(sys.modules) - before:
                if str(getattr(sys.modules[name], "__file__", "")).startswith(str(folder)):
                    del sys.modules[name]
    return CompletedProcess(arguments, code, output.getvalue())
