"""Benchmarks: algorithms on instances over several seeds, against published values."""

from cpmp_core.bench.instances import (
    MATRIX_SUFFIX,
    Instance,
    find_instances,
    generated_instance,
    instance_files,
    with_distinct_names,
)
from cpmp_core.bench.references import Reference, References, is_reference_table
from cpmp_core.bench.report import (
    Figure,
    ResultLog,
    Row,
    algorithm_rows,
    by_instance,
    csv_report,
    failures,
    instance_rows,
    markdown_report,
)
from cpmp_core.bench.trials import Result, Trial, reset_peak, run_trial

__all__ = [
    "MATRIX_SUFFIX",
    "Figure",
    "Instance",
    "Reference",
    "References",
    "Result",
    "ResultLog",
    "Row",
    "Trial",
    "algorithm_rows",
    "by_instance",
    "csv_report",
    "failures",
    "find_instances",
    "generated_instance",
    "instance_files",
    "instance_rows",
    "is_reference_table",
    "markdown_report",
    "reset_peak",
    "run_trial",
    "with_distinct_names",
]
