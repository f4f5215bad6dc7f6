import subprocess
import sys

import pytest

from labauto_drivers import Bms, Load, Scope, Supply, driver_class, driver_names


@pytest.mark.parametrize(
    ("role", "base"), {"load": Load, "supply": Supply, "scope": Scope, "bms": Bms}.items()
)
def test_each_role_has_drivers_that_play_it(role, base):
    assert driver_names(role)
    assert all(issubclass(driver_class(name), base) for name in driver_names(role))


def test_an_unknown_name_is_a_key_error():
    with pytest.raises(KeyError):
        driver_class("ea-el")


def test_the_package_imports_no_heavy_library():
    code = "import sys, labauto_drivers; print({'numpy', 'pyvisa', 'pymodbus'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
