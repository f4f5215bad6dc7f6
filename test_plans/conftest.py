pytest_plugins = ["labauto.pytest_plugin"]
