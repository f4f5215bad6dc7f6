"""A local worker. It answers each chunk on its input, and ends when its parent does."""

import contextlib
import pickle
import sys

from labauto.studies.sweep.model import evaluate

if __name__ == "__main__":
    with contextlib.suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        while True:
            pickle.dump(evaluate(pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
            sys.stdout.buffer.flush()
