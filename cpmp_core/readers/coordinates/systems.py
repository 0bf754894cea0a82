"""Projected coordinate systems: the usual national grids, naming one, and converting from it."""

import re
from functools import lru_cache
from itertools import count
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cpmp_core.util.arrays import Floats
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import WayOut
from cpmp_core.util.wording import fold

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

WGS84, RADIANS = "EPSG:4326", "radians"


class System(NamedTuple):
    """`mention` matches folded column names. The ranges, in km, hold the `countries` where it is used.

    Without countries, it is used anywhere in its ranges.
    """

    code: int
    title: str
    mention: str
    east: tuple[int, int]
    north: tuple[int, int]
    countries: tuple[str, ...]

    @property
    def crs(self) -> str:
        return f"EPSG:{self.code}"

    @property
    def label(self) -> str:
        """As in "France: Lambert-93"."""
        return f"{', '.join(self.countries[:2]) or 'Many countries'}: {self.title}"


def _utm(base: int, zones: range, north: tuple[int, int], *countries: str) -> list[System]:
    side = "S" if base in (32700, 31960, 7800) else "N"
    names = {x: (f"UTM zone {x}{side}", rf"utm(zone?)?{x}|(?<!\d){x}{side.lower()}") for x in zones}
    return [System(base + zone, *names[zone], (160, 840), north, countries) for zone in zones]


_SWEDEN, _GERMANY, _GERMAN_NORTH = ("Sweden",), ("Germany",), (5200, 6130)

# These are suggested where they fit and nothing speaks for another.
PREFERRED = [
    System(3006, "SWEREF 99 TM", "sweref", (180, 1090), (6100, 7700), _SWEDEN),
    System(3021, "RT90 2.5 gon V", "rt90", (1200, 1900), (6100, 7700), _SWEDEN),
    System(25832, "UTM zone 32N", "utm(zone)?32|32n", (270, 930), (5100, 6420), ("Germany", "Denmark")),
    System(25833, "UTM zone 33N", "utm(zone)?33|33n", (180, 930), (5100, 6130), _GERMANY),
    System(4647, "UTM zone 32N with zone prefix", "utm", (32_270, 32_930), _GERMAN_NORTH, _GERMANY),
    System(5650, "UTM zone 33N with zone prefix", "utm", (33_180, 33_530), _GERMAN_NORTH, _GERMANY),
    *(
        System(31464 + zone, f"Gauss-Krüger zone {zone}", "gauss|gk", east, _GERMAN_NORTH, _GERMANY)
        for zone, east in {2: (2450, 2800), 3: (3250, 3950), 4: (4050, 4750), 5: (5250, 5530)}.items()
    ),
    System(3035, "LAEA Europe", "laea|xmp", (3900, 5000), (2550, 5150), ("Germany", "Sweden", "Austria")),
    System(3857, "Web Mercator", "mercator", (640, 2700), (5950, 10_800), ("Germany", "Sweden")),
]
SYSTEMS = [
    *PREFERRED,
    System(2154, "Lambert-93", "lambert|lamb93|l93", (90, 1250), (6040, 7120), ("France",)),
    System(27572, "Lambert II étendu", "l2e|lambert(2|ii)", (40, 1200), (1610, 2680), ("France",)),
    System(3067, "ETRS-TM35FIN", "tm35|euref", (60, 740), (6620, 7780), ("Finland", "Åland")),
    System(2393, "KKJ zone 3", "kkj|ykj", (3060, 3740), (6620, 7780), ("Finland", "Åland")),
    System(25833, "UTM zone 33N", "utm(zone)?33|33n", (-80, 1120), (6440, 7950), ("Norway",)),
    System(25832, "UTM zone 32N", "utm(zone)?32|32n", (250, 800), (6420, 7300), ("Norway",)),
    System(27700, "British National Grid", "osgb|bng|^os|oseast", (60, 660), (5, 1220), ("United Kingdom",)),
    System(2157, "Irish Transverse Mercator", "itm", (410, 770), (510, 970), ("Ireland",)),
    System(29903, "Irish Grid", "irish", (10, 370), (10, 470), ("Ireland", "United Kingdom")),
    System(28992, "RD New", "^rd|rd[xy]|[xy]rd", (10, 280), (300, 625), ("Netherlands",)),
    System(31370, "Belgian Lambert 72", "lambert72|l72|lb72", (20, 300), (20, 250), ("Belgium",)),
    System(3812, "Belgian Lambert 2008", "lambert(20)?08", (520, 800), (520, 750), ("Belgium",)),
    System(2056, "LV95", "lv95|gkode", (2480, 2840), (1070, 1300), ("Switzerland", "Liechtenstein")),
    System(21781, "LV03", "lv03|ch1903", (480, 840), (70, 300), ("Switzerland", "Liechtenstein")),
    System(31287, "Austria Lambert", "mgi", (105, 695), (270, 575), ("Austria",)),
    System(2180, "PUWG 1992", "puwg|cs92", (170, 865), (130, 780), ("Poland",)),
    System(5514, "S-JTSK", "jtsk|krovak", (-905, -160), (-1340, -930), ("Czechia", "Slovakia")),
    System(23700, "EOV", "eov", (420, 940), (40, 365), ("Hungary",)),
    System(3844, "Stereo 70", "stereo", (130, 875), (235, 755), ("Romania",)),
    System(3794, "Slovene National Grid", "d96", (370, 630), (30, 195), ("Slovenia",)),
    System(3765, "HTRS96 TM", "htrs", (260, 735), (4690, 5160), ("Croatia",)),
    System(2100, "Greek Grid", "ggrs|egsa", (100, 1010), (3850, 4630), ("Greece",)),
    System(3301, "L-EST97", "lest", (365, 740), (6375, 6635), ("Estonia",)),
    System(3059, "LKS-92", "lks92", (310, 765), (170, 440), ("Latvia",)),
    System(3346, "LKS94", "lks94", (305, 685), (5970, 6260), ("Lithuania",)),
    System(3763, "Portugal TM06", "tm06", (-120, 165), (-301, 280), ("Portugal",)),
    System(25830, "UTM zone 30N", "utm(zone)?30|30n", (-20, 1130), (3980, 4860), ("Spain",)),
    *_utm(25800, range(29, 32, 2), (4090, 4860), "Spain", "Portugal"),
    *_utm(25800, range(32, 34), (3920, 5220), "Italy"),
    System(3003, "Gauss-Boaga West", "boaga", (1310, 1830), (4300, 5220), ("Italy",)),
    System(3004, "Gauss-Boaga East", "boaga", (2250, 2830), (4050, 5220), ("Italy",)),
    System(2039, "Israeli TM", "israel", (120, 285), (375, 805), ("Israel", "Palestine")),
    System(2193, "NZTM2000", "nztm", (1080, 2100), (4740, 6200), ("New Zealand",)),
    System(5179, "Korea Unified", "utmk", (740, 1310), (1450, 2080), ("South Korea",)),
    System(3826, "TWD97 TM2", "twd", (145, 355), (2420, 2805), ("Taiwan",)),
    *_utm(26900, range(10, 20), (2710, 6000), "United States of America", "Canada"),
    *_utm(31960, range(21, 26), (6260, 10_000), "Brazil"),
    *_utm(7800, range(50, 57), (5160, 8820), "Australia"),
    *_utm(32600, range(43, 46), (890, 3930), "India"),
    System(3035, "LAEA Europe", "laea|xmp", (2600, 6600), (1400, 5450), ()),
    System(3857, "Web Mercator", "mercator", (-20_040, 20_040), (-7500, 11_500), ()),
]

# Headings that give away the country of a table.
LANGUAGES = {
    "France": "insee commune nom departement adresse iris",
    "Finland": "kunta nimi vaesto asukasluku vakiluku asukkaat osoite pohjoinen",
    "Norway": "innbyggere fylke kommunenummer navn grunnkrets",
    "Denmark": "indbyggere navn vejnavn",
    "Sweden": "namn kommun lan folkmangd invanare tatort",
    "Germany": "einwohner gemeinde kreis ostwert nordwert rechtswert hochwert strasse plz",
    "Netherlands": "naam inwoners gemeente buurt wijk woonplaats",
    "Belgium": "nis naam inwoners gemeente commune nom",
    "Switzerland": "kanton canton bfs",
    "United Kingdom": "easting eastings lsoa msoa ward uprn urn",
    "Poland": "nazwa gmina ludnosc teryt powiat",
    "Czechia": "nazev obec obyvatel",
    "Spain": "nombre municipio poblacion habitantes provincia",
    "Portugal": "freguesia concelho",
    "Italy": "comune popolazione abitanti istat",
    "Brazil": "ibge bairro populacao",
}

# The EPSG codes of Sweden's local zones, by their meridians in degrees and minutes.
_SWEREF_ZONES = dict(
    zip((1200, 1330, 1500, 1630, 1800, 1415, 1545, 1715, 1845, 2015, 2145, 2315), count(3007))
)


def parse_crs(crs: str | int) -> "CRS":
    """A system from an EPSG code or from a file's own description of it."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    text = str(crs).strip()
    try:
        system = CRS.from_user_input(f"EPSG:{text}" if text.isdecimal() else text)
    except (CRSError, ValueError):
        system = None
    if system is None or not (system.is_geographic or system.is_projected):
        raise InputError(
            f'"{text[:60]}" is no known coordinate system on the Earth.',
            WayOut("give an EPSG code, such as 4326 for degrees or 3006 for SWEREF 99 TM", "crs"),
            WayOut("choose a plain plane", crs="plane"),
        )
    return system


def to_degrees(xy: Floats, crs: "CRS | str") -> Floats:
    """Eastings and northings as longitudes and latitudes; infinite where the system does not reach."""
    from pyproj.exceptions import ProjError

    if isinstance(crs, str) and crs == RADIANS:
        return np.degrees(xy)
    try:
        return np.column_stack(_transformer(crs).transform(xy[:, 0].copy(), xy[:, 1].copy()))
    except ProjError:
        raise InputError(
            "These coordinates cannot be turned into degrees.", WayOut("choose their system", "crs")
        ) from None


@lru_cache(maxsize=128)
def _transformer(crs: "CRS | str") -> "Transformer":
    from pyproj import Transformer

    return Transformer.from_crs(crs, WGS84, always_xy=True)


def share_in_area(xy: Floats, crs: "CRS") -> float:
    """The share of the points that lie in or near the area for which a system is meant."""
    degrees = to_degrees(xy, crs)
    west, south, east, north = crs.area_of_use.bounds if crs.area_of_use else (-180, -90, 180, 90)
    longitude, latitude = np.nan_to_num(degrees, nan=999, posinf=999, neginf=999).T
    across = (longitude - west + 5) % 360 <= (east - west) + 360 * (east < west) + 10
    return float(np.mean(across & (latitude >= south - 3) & (latitude <= north + 3)))


def code_in(names: str) -> str | None:
    """The EPSG code that column names state, as in "x_epsg3006" or "X (25832)"."""
    codes = "|".join(str(system.code) for system in SYSTEMS if system.code > 2100)
    match = re.search(rf"(?i)epsg\W?_?(\d{{4,5}})|(?<!\d)({codes})(?!\d)", names)
    if match:
        return f"EPSG:{match[1] or match[2]}"
    zone = re.search(r"sweref99(\d{4})", fold(names))
    code = _SWEREF_ZONES.get(int(zone[1])) if zone else None
    return f"EPSG:{code}" if code else None
