"""``labauto console`` as a process of its own, and a client for it."""

import json
import subprocess
from contextlib import contextmanager

import httpx

from support.commands import process


@contextmanager
def console(results, *arguments, **options):
    with process(
        "console", "--out", results, "--json", *arguments, stdout=subprocess.PIPE, **options
    ) as started:
        url = json.loads(started.stdout.readline())["url"]
        with httpx.Client(base_url=url, timeout=60, trust_env=False) as client:
            yield started, client


def news(client, wanted=lambda news: True, most=240):
    """The first event of the live stream that is wanted."""
    with client.stream("GET", "api/live") as stream:
        events = (json.loads(line[5:]) for line in stream.iter_lines() if line.startswith("data:"))
        for _, event in zip(range(most), events, strict=False):
            if wanted(event):
                return event
    raise AssertionError(f"gave up waiting; the last was {event}")
