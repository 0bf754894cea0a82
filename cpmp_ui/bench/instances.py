"""Choosing a goal and instances: generated, uploaded, or from a folder of this computer."""

import tempfile
from itertools import count
from pathlib import Path, PurePath, PureWindowsPath
from typing import Any, NamedTuple

import streamlit as st

from cpmp_core import Goal, InputError
from cpmp_core.bench import (
    MATRIX_SUFFIX,
    Instance,
    find_instances,
    generated_instance,
    is_reference_table,
    with_distinct_names,
)
from cpmp_core.model import Feature
from cpmp_core.readers import Source
from cpmp_core.request import SETTINGS, wording_of
from cpmp_ui.forms import bounded_number, keep_among
from cpmp_ui.session import is_owner, keep, kept, memo, workspace
from cpmp_ui.text import for_page, literal

_GOAL = "bench.goal"

_SIZES = (100, 300, 1000, 3000, 10_000, 100_000)
UPLOADS, _DELIVERIES = "bench.uploads", "bench.deliveries"

Options = dict[str, Any]  # the goal's keywords, and free placement


class Found(NamedTuple):
    instances: list[Instance]
    faults: list[str]


def choose_instances() -> list[Instance]:
    sources = ["Generated", "Uploaded", "Folder"] if is_owner() else ["Generated", "Uploaded"]
    source = st.segmented_control(
        "Instances", sources, key=keep("bench.source", sources[0]), required=True, width="stretch"
    )
    inputs = st.container()
    options = goal_options(generated=source == "Generated")
    is_average = chosen_goal() is Goal.AVERAGE
    free = st.toggle(
        "Free placement",
        key=keep("bench.free", False),
        disabled=not is_average,
        help="Sites may stand anywhere.",
    )
    options["free_placement"] = free and is_average
    with inputs:
        if source == "Generated":
            return _generated(options)
        return _pick(_from_folder(options) if source == "Folder" and is_owner() else _from_uploads(options))


def goal_options(*, generated: bool) -> dict[str, Any]:
    """Draw the goal and its number, and return them as keywords of a `Request`; none for the average."""
    st.selectbox(
        "Goal",
        [*map(str, Goal)],
        format_func=lambda name: wording_of(Goal(name)).label(),
        key=keep(_GOAL, str(Goal.AVERAGE)),
    )
    goal = chosen_goal()
    options: dict[str, Any] = {} if goal is Goal.AVERAGE else {"goal": goal}
    reach, opening = SETTINGS["within"].label, SETTINGS["opening_cost"].label
    if goal.needs_within and generated:
        key = keep("bench.reach", 150.0)
        options["within"] = bounded_number(
            reach, 1, None, step=10.0, key=key, help="The square is 1,000 wide."
        )
    elif goal.needs_within:
        key, explanation = keep("bench.within", 0.0), "0 takes the distance of the published values."
        options["within"] = bounded_number(reach, 0, None, step=1.0, key=key, help=explanation) or None
    elif goal is Goal.COST and generated:
        options["opening_cost"] = bounded_number(
            opening, 0, None, step=100.0, key=keep("bench.opening", 1000.0)
        )
    return options


def chosen_goal() -> Goal:
    return Goal(kept(_GOAL, str(Goal.AVERAGE)))


def goal_features(goal: Goal) -> list[Feature]:
    """What an algorithm must honour to solve for it."""
    return [] if goal is Goal.AVERAGE else [Feature[goal.name]]


def _generated(options: Options) -> list[Instance]:
    sizes = st.multiselect("Points", _SIZES, format_func="{:,}".format, key=keep("bench.sizes", [100, 300]))
    share, load = None, 0
    if chosen_goal().needs_p:
        with st.container(horizontal=True):
            share = bounded_number("Points a site", 2, 10_000, step=1, key=keep("bench.share", 20))
            # Of the methods for the other goals and for free placement, few take capacities.
            is_usual = chosen_goal() is Goal.AVERAGE and not options["free_placement"]
            key = keep("bench.load", 80) if is_usual else keep("bench.other_load", 0)
            load = bounded_number("Load (%)", 0, 100, step=5, key=key, help="0 means no capacities.")

    def instance(n: int) -> Instance:
        return generated_instance(
            n, share and max(n // share, 1), load=load / 100 or None, **options
        ).surveyed()

    return memo("bench.generated", (sizes, share, load, options), lambda: [*map(instance, sorted(sizes))])


def _from_uploads(options: Options) -> Found:
    """The uploader only takes files in, since it forgets them on a change of page. The workspace has them."""
    store = workspace().store
    uploader = f"bench.uploader.{store.get(_DELIVERIES, 0)}"  # a new one after each delivery is empty again

    def take_in() -> None:
        for file in st.session_state[uploader]:
            store[UPLOADS] = with_file(store.get(UPLOADS, []), Source(file.name, file.getvalue()))
        store[_DELIVERIES] = store.get(_DELIVERIES, 0) + 1

    st.file_uploader(
        "Instance files",
        accept_multiple_files=True,
        key=uploader,
        on_change=take_in,
        help=f"OR-Library, capacitated or TSPLIB files, with any {MATRIX_SUFFIX} matrix or reference CSV.",
    )
    files = store.get(UPLOADS, [])
    _held_files(files)
    counts = _site_counts()
    return memo("bench.uploaded", (files, counts, options), lambda: _read_uploads(files, counts, options))


def with_file(files: list[Source], new: Source) -> list[Source]:
    """Add a file, unless it is there already. Another one of the same name gets a number."""
    name = PurePath(PureWindowsPath(new.name).name.strip(".") or "upload")
    ending = "".join(name.suffixes[-2:]) if name.suffix.lower() == ".gz" else name.suffix
    stem, held = name.name.removesuffix(ending), {file.name.casefold(): file.data for file in files}
    variants = (name.name if number == 1 else f"{stem} ({number}){ending}" for number in count(1))
    free = next(variant for variant in variants if held.get(variant.casefold(), new.data) == new.data)
    return files if free.casefold() in held else [*files, Source(free, new.data)]


def _held_files(files: list[Source]) -> None:
    def remove(gone: Source) -> None:
        workspace().store[UPLOADS] = [file for file in files if file is not gone]

    with st.container(key="bench-files", horizontal=True, gap="xsmall"):
        for file in files:
            st.button(
                literal(file.name),
                key=f"bench.remove.{file.name}",
                icon=":material/close:",
                help="Remove this file.",
                on_click=remove,
                args=[file],
            )


def _from_folder(options: Options) -> Found:
    folder = st.text_input("Folder", key=keep("bench.folder", ""), placeholder="Its full path").strip()
    counts = _site_counts()
    if not folder:
        return Found([], [])
    with st.spinner("Reading the folder…"):
        return memo(
            "bench.scanned", (folder, counts, options), lambda: _find([Path(folder)], counts, options)
        )


def _site_counts() -> list[int]:
    text = st.text_input(
        "Sites, for files with no p",
        key=keep("bench.counts", ""),
        placeholder="All with a published value",
        help="Such as 10, 50, 100.",
    )
    words = text.replace(",", " ").split()
    if not all(word.isdecimal() and len(word) < 10 for word in words):
        st.warning("Give whole numbers of sites, such as 10, 50, 100.")
        return []
    return list(dict.fromkeys(map(int, words)))


def _read_uploads(files: list[Source], counts: list[int], options: Options) -> Found:
    with tempfile.TemporaryDirectory() as root:
        folder = Path(root) / "uploads"  # reference tables are also sought one level up
        folder.mkdir()
        paths = [folder / file.name for file in files]
        for path, file in zip(paths, files, strict=True):
            path.write_bytes(file.data)
        return _find(
            [p for p in paths if p.suffix != MATRIX_SUFFIX and not is_reference_table(p)], counts, options
        )


def _find(paths: list[Path], counts: list[int], options: Options) -> Found:
    found = Found([], [])
    for path in paths:
        try:
            found.instances.extend(
                find_instances([path], counts=counts, on_skip=found.faults.append, **options)
            )
        except InputError as error:
            found.faults.append(error.message.framed(f"{path.name}: "))
    if paths and not found.instances and not found.faults:
        found.faults.append("There is no .txt, .dat or .tsp file in this folder.")
    return Found(with_distinct_names(found.instances), found.faults)


def _pick(found: Found) -> list[Instance]:
    if found.faults and not found.instances:
        st.warning(for_page(found.faults[0]))
    elif found.faults:
        with st.expander(f"Files left out: {len(found.faults):,}"):
            st.caption("  \n".join(map(for_page, found.faults[:50])))
    if not found.instances:
        return []
    by_label = {instance.label: instance for instance in found.instances}
    chosen = st.multiselect(
        "Instances to run",
        list(by_label),
        key=keep_among("bench.chosen", list(by_label), []),
        placeholder=f"All {len(by_label):,}",
        wrap=True,
    )
    return [by_label[name] for name in chosen or by_label]
