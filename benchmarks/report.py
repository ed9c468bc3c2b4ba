"""Time the report of each saved fit: python benchmarks/report.py FIT..."""

import sys
import tempfile
import time

from mfcl_torch.report import write_report

for fit in sys.argv[1:]:
    with tempfile.TemporaryDirectory() as out:
        began = time.process_time()
        page = write_report(fit, out)[0]
        seconds, megabytes = time.process_time() - began, page.stat().st_size / 1e6
        print(f"{fit}: {seconds:.1f} CPU seconds after imports, and a page of {megabytes:.1f} MB")
