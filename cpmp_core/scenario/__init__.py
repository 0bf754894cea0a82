"""The scenario file: data, settings and named runs in one file that opens on another machine."""

from cpmp_core.scenario.arrays import ArrayReader, ArrayWriter, content_of, is_worth_packing
from cpmp_core.scenario.file import (
    DAMAGE,
    SCENARIO_SUFFIX,
    dump_scenario,
    load_scenario,
    manifest_text,
)
from cpmp_core.scenario.manifest import FORMAT, Decoder, NamedRun, Scenario

__all__ = [
    "DAMAGE",
    "FORMAT",
    "SCENARIO_SUFFIX",
    "ArrayReader",
    "ArrayWriter",
    "Decoder",
    "NamedRun",
    "Scenario",
    "content_of",
    "dump_scenario",
    "is_worth_packing",
    "load_scenario",
    "manifest_text",
]
