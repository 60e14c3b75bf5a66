"""Ends a worker and removes its folder.

Run as a script, it waits for its standard input to close. That happens even when the caller is
killed outright, while the worker may be deep in native code and unable to notice.
"""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress


def kill_tree(pid: int) -> None:
    """Kill a worker and every solver that it started."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(pid)], capture_output=True, check=False)
    else:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)


def remove_folder(folder: str) -> None:
    """Remove a folder whose users may take a moment to die."""
    for _ in range(20):
        shutil.rmtree(folder, ignore_errors=True)
        if not os.access(folder, os.F_OK):
            return
        time.sleep(0.05)


if __name__ == "__main__":
    sys.stdin.buffer.read()
    kill_tree(int(sys.argv[1]))
    remove_folder(sys.argv[2])
