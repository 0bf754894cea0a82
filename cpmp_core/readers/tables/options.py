"""The corrections that a user can make to how one file is read."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral
from typing import Any, Literal, NamedTuple, Self, TypeAlias

from cpmp_core.readers.tables.table import quoted
from cpmp_core.readers.tables.vocabulary import Kind
from cpmp_core.util.errors import InputError

NONE = "none"
PLANE = "plane"
EVERY = "all"
REPEATS = ("add", "once", "apart")
AXES = ("as-given", "swapped")
RASTERS = ("counts", "density")
# What a column can be used as: the option that chooses it, and its name for people.
ROLES = {
    "x": "Longitude or x",
    "y": "Latitude or y",
    "postcode": "Postcode",
    "town": "Town",
    "address": "Address",
    "province": "State or province",
    "country_column": "Country",
    "weight": "Weight",
    "demand": "Demand",
    "count": "Count",
    "served_by": "Served by",
    "id": "Id",
    "name": "Name",
    "capacity": "Capacity",
    "opening_cost": "Opening cost",
    "min_load": "Least load",
    "unit_cost": "Cost for each unit",
    "site": "Site of several sizes",
    "delay": "Delay",
    "product": "Product",
    "role": "Required or excluded",
    "status": "Existing or proposed",
}
_CHOICES = {
    "decimal": (".", ","),
    "axes": AXES,
    "mirrored": ("mend", "keep"),
    "repeats": REPEATS,
    "totals": ("drop", "keep"),
    "raster": RASTERS,
}

Content: TypeAlias = Literal["points", "candidates", "today", "plants", "competitors"]


class SiteFile(NamedTuple):
    """`title` heads its fact and its messages, and `keyword` is that of its corrections in `read`."""

    title: str
    noun: str
    keyword: str


SITE_FILES = {
    "candidates": SiteFile("Candidates", "candidates", "candidate_options"),
    "today": SiteFile("Today's sites", "sites of today", "today_options"),
    "plants": SiteFile("Plants", "plants", "plant_options"),
    "competitors": SiteFile("Competitors", "competitors", "competitor_options"),
}


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """What is None is detected. A column is given by its name or its number from 1; "none" uses no column.

    `sheet` names a sheet, a layer or a file in an archive. `header_row` counts from 1, and 0 means that
    there is no header. `decimal` settles numbers such as 1,234. `crs` is an EPSG code or "plane".
    `where` keeps the rows that have these values in these columns. `status` is the column that tells
    today's sites from proposed ones. A raster is summed to squares of `block` × `block` cells,
    and `raster` says whether they hold "counts" or a "density" per km². Candidates with the same `site` are
    sizes of one, and so are those at one spot if that is "position".

    `mirrored` says whether to "mend" or to "keep" rows whose degrees seem swapped or wrongly signed.
    `count` is what the figures count where the weight is a need, and `served_by` names each place's site of
    today.

    An amount may also be a formula, such as "Rent + Staff" or "Capacity * 1000". `sheet` and `role` may be
    several, as in "North + South", and so may a value in `where`, as in "active|new". A customer's `repeats`
    are added up ("add"), also with identical rows counted "once", or stay "apart". `unknown` is a number that
    stands for an unknown amount, or "none". `allow_left_out` permits losing over 5 % of the weight, or a
    site. `totals` says whether to "drop" or to "keep" an unlabelled row that weighs as much as all others.

    Rows without coordinates are located by the columns `postcode`, `town`, `address`, `province` and
    `country_column`. `country` is a name or ISO code for the rows that name none. `picks` maps a doubtful
    entry to a place, or to "none". `add_up` makes one point of the rows at one position.
    """

    sheet: str | None = None
    header_row: int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    x: str | None = None
    y: str | None = None
    crs: str | int | None = None
    axes: str | None = None
    mirrored: str | None = None
    id: str | None = None
    name: str | None = None
    weight: str | None = None
    demand: str | None = None
    count: str | None = None
    served_by: str | None = None
    capacity: str | None = None
    role: str | None = None
    opening_cost: str | None = None
    min_load: str | None = None
    unit_cost: str | None = None
    site: str | None = None
    delay: str | None = None
    product: str | None = None
    status: str | None = None
    region: str | None = None
    where: Mapping[str, str] = field(default_factory=dict)
    repeats: str | None = None
    totals: str | None = None
    unknown: str | float | None = None
    allow_left_out: bool = False
    drop_outliers: bool = False
    postcode: str | None = None
    town: str | None = None
    address: str | None = None
    province: str | None = None
    country_column: str | None = None
    country: str | None = None
    picks: Mapping[str, str] = field(default_factory=dict)
    add_up: bool = False
    block: int | None = None
    raster: str | None = None

    def __post_init__(self) -> None:
        for name in ROLES:
            if not isinstance(column := getattr(self, name), str | Integral | None):
                raise InputError(
                    f"For {name}, give a column's name or number, not a {type(column).__name__}."
                )
        for name, choices in _CHOICES.items():
            if (choice := getattr(self, name)) not in (None, *choices):
                raise InputError(f'For {name}, give one of {quoted(choices)}, not "{choice}".')
        if self.block is not None and not (isinstance(self.block, Integral) and self.block >= 1):
            raise InputError(f"A raster's blocks must be 1 or more cells wide, not {self.block}.")
        if self.header_row is not None and self.header_row < 0:
            raise InputError("The header row counts from 1. Give 0 if the table has no header.")

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Self:
        known = [option.name for option in fields(cls)]
        for name in options:
            if name not in known:
                raise InputError(f"There is no reading option {name}. Choose from {', '.join(known)}.")
        return cls(**options)

    def column(self, kind: Kind) -> str | None:
        """The column that the user chose for this purpose."""
        return getattr(self, kind, None)
