"""Prints the seconds from a loaded model to its loaded validator."""

import json
import sys
import time

from bivalve import load
from bivalve.compiler.driver import compile_model

if __name__ == "__main__":
    model, start = load(sys.argv[1]), time.monotonic()
    compile_model(model)
    print(json.dumps(time.monotonic() - start))
