"""spatstat as a peer. It needs Debian's r-cran-spatstat and r-cran-mgcv, and Linux for the peak memory."""

import shutil
import subprocess
import sys

from benchmarks.timing import Timing

SCRIPT = """
suppressMessages(library(spatstat))
{setup}
job <- function() {{ {job} }}
megabytes <- function(field) {{
  as.numeric(gsub("[^0-9]", "", grep(field, readLines("/proc/self/status"), value = TRUE))) * 1024 / 1e6
}}
first <- system.time(answer <- job())[["elapsed"]]
invisible(gc())
peak <- megabytes("VmHWM")
before <- megabytes("VmRSS")
cat("5", file = "/proc/self/clear_refs")
seconds <- replicate({repeats}, system.time(job())[["elapsed"]])
latest <- megabytes("VmHWM")
cat("\\n", min(seconds), first, max(peak, latest), latest - before, format(as.numeric(answer), digits = 15), "\\n")
"""


def time_r(job: str, setup: str = "", repeats: int = 3) -> Timing:
    """Time R code whose value is a vector of numbers. spatstat's `bei` and `bei.extra` are our `bci`."""
    if shutil.which("Rscript") is None:
        sys.exit("This benchmark needs R: apt-get install r-cran-spatstat r-cran-mgcv")
    script = SCRIPT.format(setup=setup, job=job, repeats=repeats)
    done = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"R failed:\n{done.stderr}")
    seconds, first, megabytes, added, *answer = map(float, done.stdout.strip().splitlines()[-1].split())
    return Timing(seconds, first, megabytes, answer, added)
