"""Starts the installed console, and fetches all that a browser needs of it. Usage: console.py CHECKOUT"""

import json
import subprocess
import sys
import urllib.request
from pathlib import Path

checkout, static = Path(sys.argv[1]), "labauto/console/static/"
direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def git(*arguments):
    return subprocess.check_output(["git", "-C", checkout, *arguments])


with subprocess.Popen(["labauto", "console", "--json"], stdout=subprocess.PIPE) as console:
    try:
        url = json.loads(console.stdout.readline())["url"]

        def fetch(path):
            with direct.open(url + path, timeout=60) as reply:
                assert not path.endswith(".js") or reply.headers.get_content_type() == "text/javascript", path
                return reply.read()

        assert fetch("") == git("show", f"HEAD:{static}index.html")
        names = git("ls-tree", "-r", "--name-only", f"HEAD:{static}").decode().split()
        for name in names:
            assert fetch(f"static/{name}") == git("show", f"HEAD:{static}{name}"), name
        assert b"plotly.js" in fetch("static/plotly.min.js")[:500]
        assert next(Path("results").glob("*-step*")).name in fetch("api/runs").decode()
        print(f"The console served its page, {len(names)} static files, plotly and the runs.")
    finally:
        console.terminate()
