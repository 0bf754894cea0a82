"""Benchmarks: chosen algorithms on chosen instances, against published values."""

from cpmp_ui.bench.instances import choose_instances
from cpmp_ui.bench.results import show_results
from cpmp_ui.bench.series import series_form
from cpmp_ui.forms import collected_faults
from cpmp_ui.layout import page_header, split_page

page_header("Benchmarks", "Measure algorithms against each other, and against published values.")
controls, main = split_page()

with controls, collected_faults():
    instances = choose_instances()
    series = series_form(instances)

with main:
    show_results(instances, series)
