"""Run a command of this release or an earlier one, and measure it."""

import os
import resource
import subprocess
import sys
import tarfile
import time
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

import psutil

FIRST_RELEASE = "749ccab"
SECOND_RELEASE = "c93aee5"
THIRD_RELEASE = "f276b1e"
PITFIT = [sys.executable, "-m", "pitfit"]
MEGABYTE = 1e6


class Run(NamedTuple):
    seconds: float
    megabytes: float
    cpu_seconds: float


def run(*words: object, source: Path | None = None, cap: float | None = None) -> Run:
    """The memory is the most that the command and its workers held together. `cap` limits each one's, in bytes."""
    environment = os.environ | ({"PYTHONPATH": str(source)} if source else {})
    limit = (lambda: resource.setrlimit(resource.RLIMIT_DATA, (int(cap), int(cap)))) if cap else None
    start = time.perf_counter()
    most = 0
    with open("notes.txt", "w") as notes:
        process = psutil.Popen(
            list(map(str, words)), env=environment, stdout=subprocess.DEVNULL, stderr=notes, preexec_fn=limit
        )
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        time.sleep(0.02 if time.perf_counter() < start + 10 else 0.5)
        with suppress(psutil.Error):
            most = max(most, sum(one.memory_info().rss for one in (process, *process.children())))
    if ended[1]:
        raise RuntimeError(f"failed: {' '.join(map(str, words))}\n{Path('notes.txt').read_text()[-2000:]}")
    used = ended[2]
    return Run(time.perf_counter() - start, max(most, 1024 * used.ru_maxrss) / MEGABYTE, used.ru_utime + used.ru_stime)


def best(*commands: list, rounds: int = 3) -> list[Run]:
    """They take turns, so that a busy moment cannot favour one."""
    turns = [[run(*words) for words in commands] for _ in range(rounds)]
    return [min(runs) for runs in zip(*turns, strict=True)]


def release(commit: str) -> Path:
    root = Path(__file__).resolve().parents[1]
    content = subprocess.run(["git", "-C", root, "archive", commit, "src"], capture_output=True, check=True).stdout
    with tarfile.open(fileobj=BytesIO(content)) as archive:
        archive.extractall(commit, filter="data")
    subprocess.run([sys.executable, "-m", "compileall", "-q", commit], check=True)
    return Path(commit, "src").resolve()
