"""spatstat as a peer. It needs Debian's r-cran-spatstat and r-cran-mgcv, and Linux for the peak memory."""

import shutil
import subprocess
import sys

from benchmarks.timing import Timing

SCRIPT = """
suppressMessages(library(spatstat))
{setup}
job <- function() {{ {job} }}
seconds <- numeric(0)
for (i in 0:{repeats}) seconds <- c(seconds, system.time(answer <- job())[["elapsed"]])
peak <- as.numeric(gsub("[^0-9]", "", grep("VmHWM", readLines("/proc/self/status"), value = TRUE)))
cat("\\n", min(seconds[-1]), seconds[1], peak / 1024, format(as.numeric(answer), digits = 15), "\\n")
"""


def time_r(job: str, setup: str = "", repeats: int = 3) -> Timing:
    """Time R code whose value is a vector of numbers. spatstat's `bei` and `bei.extra` are our `bci`."""
    if shutil.which("Rscript") is None:
        sys.exit("This benchmark needs R: apt-get install r-cran-spatstat r-cran-mgcv")
    script = SCRIPT.format(setup=setup, job=job, repeats=repeats)
    done = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"R failed:\n{done.stderr}")
    seconds, first, megabytes, *answer = map(float, done.stdout.strip().splitlines()[-1].split())
    return Timing(seconds, first, megabytes, answer)
