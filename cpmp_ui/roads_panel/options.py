"""The controls that say how trips are measured. Each appears only where it has an effect."""

from typing import Any

import streamlit as st

from cpmp_core.roads import (
    FROM_SITE,
    LIMITS,
    REALISTIC,
    ROAD_TIME,
    SPEED_FACTORS,
    TO_SITE,
    Mode,
    Network,
    RoadOptions,
)
from cpmp_ui.session import keep

_DIRECTIONS = {TO_SITE: "To the site (visitors)", FROM_SITE: "From the site (deliveries)"}
_SPEEDS = {REALISTIC: "Realistic", LIMITS: "The full speed limit"}


def road_options(distance: str, network: Network) -> RoadOptions:
    chosen = _speeds(network) if distance == ROAD_TIME else {}
    if not network.is_coarse:
        chosen |= _direction() | _joining()
    return RoadOptions(distance=distance, **chosen)


def _speeds(network: Network) -> dict[str, Any]:
    speeds = REALISTIC
    if network.mode is Mode.DRIVE and not network.is_coarse:
        speeds = st.selectbox(
            "Speeds",
            _SPEEDS,
            format_func=_SPEEDS.__getitem__,
            key=keep("roads.speeds", REALISTIC),
            help="Realistic speeds lie below the limit, most of all on small and unpaved roads.",
        )
    least, most = (round(100 * factor) for factor in SPEED_FACTORS)
    percent = st.number_input(
        "Scale the speeds (%)",
        min_value=least,
        max_value=most,
        step=5,
        key=keep("roads.speed_percent", 100),
        help="Such as 80 for winter or lorries, or 125 for ambulances. Ferries keep their times.",
    )
    return {"speeds": speeds, "speed_factor": percent / 100}


def _direction() -> dict[str, Any]:
    direction = st.selectbox(
        "Trips run",
        _DIRECTIONS,
        format_func=_DIRECTIONS.__getitem__,
        key=keep("roads.direction", TO_SITE),
        help="One-way streets make the two differ. Ambulances and deliveries start at the site.",
    )
    return {"direction": direction}


def _joining() -> dict[str, Any]:
    return {
        "ferries": st.checkbox(
            "Join islands by ferry links",
            key=keep("roads.ferries", False),
            help="Straight crossings join the parts of the network that no road or mapped ferry joins.",
        ),
        "main_network_only": st.checkbox(
            "Use the main network only",
            key=keep("roads.main_network_only", False),
            help="Places join the largest connected part, and no fragment at the edge of the download.",
        ),
        "drop_far": st.checkbox("Keep only the points on the network", key=keep("roads.drop_far", False)),
        "snap_limit": st.number_input(
            "Snap limit (km)",
            min_value=0.05,
            step=0.5,
            format="%g",
            key=keep("roads.snap_limit", RoadOptions.snap_limit),
            help="How far from the nearest road a point may lie and still count as on the network.",
        ),
    }
