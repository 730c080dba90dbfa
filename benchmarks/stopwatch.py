"""Run a command with its output on a terminal, and print its seconds, peak memory and timed lines as JSON.

This is a small process of its own because a child's peak memory starts from that of its parent.
"""

import contextlib
import json
import os
import pty
import resource
import subprocess
import sys
import time

if __name__ == "__main__":
    screen, terminal = pty.openpty()
    lines, start = [], time.perf_counter()
    with subprocess.Popen(sys.argv[1:], stdin=subprocess.DEVNULL, stdout=terminal) as child:
        os.close(terminal)
        # On Linux, reading a terminal that the child has closed is an error.
        with open(screen, encoding="utf-8") as output, contextlib.suppress(OSError):
            for line in output:
                lines.append((time.perf_counter() - start, line))
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps({"seconds": seconds, "peak_bytes": peak, "lines": lines}))
    sys.exit(child.returncode)
