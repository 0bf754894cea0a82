"""The words that head a table's columns in the major languages, and what a heading says about its column."""

import re
import unicodedata
from functools import cache, lru_cache
from typing import Literal, NamedTuple, TypeAlias

from cpmp_core.util.wording import fold

Kind: TypeAlias = Literal[
    "id",
    "name",
    "weight",
    "demand",
    "capacity",
    "opening_cost",
    "min_load",
    "unit_cost",
    "site",
    "size",
    "product",
    "delay",
    "competitor",
    "role",
    "status",
    "required",
    "existing",
    "today",
    "served_by",
    "excluded",
    "area",
    "year",
    "position",
]


class Words(NamedTuple):
    """Space-separated words, the likeliest first. Case, accents and punctuation do not count.

    `whole` words must be the whole name, `parts` may be a word of it, and `stems` may stand inside a word.
    A word in `never` rules a name out; from five letters on, or in a script without spaces, also inside a
    word. `fillers` may stand beside a word without changing what the name means.
    """

    whole: str = ""
    parts: str = ""
    stems: str = ""
    never: str = ""
    fillers: str = ""


def folded_words(words: str) -> frozenset[str]:
    """A space-separated list, for looking up folded words."""
    return frozenset(fold(word) or word for word in words.split())


DENSITY = (
    "density dens dichte tathet densidad densite densita dichtheid gestosc tiheys hustota плотность 密度 "
    "밀도 km2 kmq qkm sqkm sqmi sq mi2 hectare ha acre"
)
_NOT_A_COUNT = (
    f"{DENSITY} share percent pct perc andel anteil procent prozent porcent pourcent quote rate ratio taux "
    "tasa taxa 率 比例 change growth diff difference skillnad forandring veranderung zunahme entwicklung "
    "rank class index date datum source id code mean avg average median durchschnitt medel promedio moyenne "
    "capita income einkommen inkomst price preis cost"
)
SEXES = (
    "male female males females men women mannlich weiblich manner frauen man kvinnor hommes femmes hombres "
    "mujeres homens mulheres maschi femmine mannen vrouwen mezczyzni kobiety 男 女"
)
_TOTAL = "total tot totalt totale totaal gesamt ges insgesamt sum all overall ogolem"
_YEARLY = "per pro par por a an je year yr yearly annual annum pa jahr ar ano anno jaar anual annuel annuo"
_MONEY = "in eur euro euros usd gbp sek nok dkk chf kr pln brl cny jpy inr cad aud"
_SITE = "is ist site sites facility location store warehouse depot standort flag already currently y n yes no"

PEOPLE = Words(
    "ew ewz einw totbef beftotalt totpop poptot totp pmun ptot inwoners habitants habitantes mieszkancow "
    "innbyggere indbyggere население",
    "population pop people persons residents inhabitants einwohner personen personer inv bev bef popn pob "
    "hab personas pessoas personnes residenti asukkaat lakossag",
    "population einwohner bevolkerung folkmangd befolkning invanare poblacion poblacio populacao popolazione "
    "populatie populace habitant abitanti inwoner bevolking ludnosc mieszkanc obyvatel vaesto vakiluku "
    "asukasluku innbygger indbygger folketal nufus nepesseg penduduk населени жител πληθυσμ 人口 人数 인구 "
    "سكان",
)

HEADINGS: dict[Kind, Words] = {
    "weight": Words(
        f"weight weights gewicht gewichtung vikt {PEOPLE.whole}",
        f"{PEOPLE.parts} weight poids peso pesos waga paino вес 权重 重み",
        PEOPLE.stems,
        f"{_NOT_A_COUNT} {SEXES} unit item piece each stuck parcel",
        f"{_TOTAL} number no num nr nb of de di anzahl zahl antal aantal liczba numero nombre est estimate "
        "count resident in kg lbs",
    ),
    "demand": Words(
        "需求量 需要量",
        "demand demands demanda demande domanda vraag popyt talep kysynta",
        "bedarf nachfrage efterfragan behov zapotrzebowanie poptavka спрос потребност 需求 需要 수요",
        f"{_NOT_A_COUNT} point node name",
        f"{_TOTAL} {_YEARLY} in t kg tonnes tons tonnen units pallets 量",
    ),
    "capacity": Words(
        "cap maxload maximumload maxthroughput maxcapacity maximumcapacity maxweight maxvolume maxdemand",
        "capacity capacities capacidad capacidade capacite capacita capaciteit kapasite",
        "kapazitat kapacitet kapasitet kapacita pojemnosc вместимость мощность 容量 产能 용량",
        "used utilisation utilization auslastung min minimum minimal mindest minsta minima",
        f"{_TOTAL} {_YEARLY} max maximum site in t kg tonnes tons tonnen units pallets",
    ),
    "opening_cost": Words(
        "openingcost openingcosts fixedcost fixedcosts fixcost setupcost setupcosts yearlycost yearlycosts "
        "annualcost annualcosts costperyear sitecost facilitycost fixedcharge fixedoperatingcost opencost "
        "fixkosten fixekosten eroffnungskosten jahreskosten jahrlichekosten kostenprojahr standortkosten "
        "fastkostnad fastakostnader arskostnad arligkostnad fastekostnader fasteomkostninger coutfixe "
        "coutsfixes coutannuel coutdouverture costofijo costosfijos costefijo costesfijos costoanual "
        "costeanual costodeapertura costedeapertura custofixo custosfixos custoanual custodeabertura "
        "costofisso costifissi costoannuo costodiapertura vastekosten jaarlijksekosten kosztstały "
        "kosztystałe kiinteatkustannukset sabitmaliyet постоянныезатраты 固定成本 固定费用 固定費 建设成本 "
        "고정비",
        "cost costs rent lease capex opex miete pacht hyra cout couts loyer costo costos coste costes "
        "alquiler custo custos aluguel costi affitto huur koszt koszty maliyet operating running "
        "maintenance overhead overheads betrieb drift",
        "kosten kostnad omkostning kustannu fixedcost затрат стоимость 成本 费用 費用 비용",
        "variab var rorlig unit stuck transport shipping freight fracht handling delivery travel km mile kg "
        "t ton tonne pallet order m2 sqm sqft qm center centre stelle code id closing index living 运输 单位 "
        "unitari unitaire envio hours days",
        f"{_TOTAL} {_YEARLY} {_MONEY} jahrliche site facility warehouse 元",
    ),
    "min_load": Words(
        "minload minimumload leastload mincapacity minimumcapacity mincap minthroughput minimumthroughput "
        "minvolume minimumvolume mindemand minimumdemand minsize minimumsize mindestmenge mindestlast "
        "mindestauslastung mindestkapazitat mindestdurchsatz minstavolym minstabelastning minkapacitet "
        "chargeminimale capaciteminimale volumeminimum cargaminima capacidadminima capacidademinima "
        "caricominimo capacitaminima minimalecapaciteit minimalebelasting minimalneobciazenie "
        "минимальнаязагрузка 最小负荷 最小容量 最低处理量",
        never="percent pct",
        fillers=f"{_YEARLY} in t kg tonnes tons tonnen units pallets people site",
    ),
    "site": Words(
        "site siteid sitename sitecode location locationid facility warehouse depot dc standort lager plats "
        "sitio emplacement locatie"
    ),
    "size": Words("size sizeclass option variant tier groesse grosse storlek taille tamano tamanho grootte"),
    "product": Words(
        "product products productgroup producttype productfamily productline commodity sku goods material "
        "article produkt produktgruppe artikel warengruppe produktgrupp produit producto produto prodotto",
        fillers="id name code",
    ),
    "delay": Words(
        "responsedelay dispatchdelay callout activation verzogerung fordrojning delai retraso",
        "delay turnout chute mobilisation mobilization",
        "ausruckzeit ausruckezeit anspanning uitruktijd",
        "days weeks months voter cost",
        "time avg average mean crew in min mins minutes minuten minuter mm ss s sec secs seconds sek "
        "sekunden sekunder",
    ),
    "competitor": Words(
        "competitor competitors competition rival konkurrent konkurrenz wettbewerber concurrent competidor "
        "concorrente конкурент 竞争对手",
        fillers=f"{_SITE} name brand chain",
    ),
    "role": Words(
        "role rolle roll status state type typ use facilitytype sitetype inclusiontype initialstate rol "
        "ruolo statut estado stato situacao tipo zustand art kind category статус 状态 类型",
        "status role type typ",
    ),
    "status": Words("status statut estado stato zustand initialstate статус 状态", fillers=_SITE),
    "required": Words(
        "required fixed mandatory mustopen protected keep mustkeep muststay forced forceopen forcedopen "
        "keepopen remainopen locked predefined predefinedloc pflicht fest fix fixiert gesetzt erforderlich "
        "geschutzt obligatorisk fast kravs skyddad obligatoire impose obligatorio obrigatorio obbligatorio "
        "fijo fixo fixe fisso verplicht wymagany обязательный 必选",
        fillers=f"{_SITE} must be stay",
    ),
    "existing": Words(
        "existing open exists bestand bestehend vorhanden befintlig existant existente esistente bestaand "
        "istniejacy eksisterende существующий 现有 既存",
        fillers=_SITE,
    ),
    "today": Words("today current initiallyopen heute aktuell idag nuvarande actuel attuale", fillers=_SITE),
    "served_by": Words(
        "servedby servedtodayby currentlyservedby suppliedby servingsite servingdepot servingwarehouse "
        "assignedto assignedsite assigneddepot assignedwarehouse assignedrep currentsite currentdepot "
        "currentwarehouse currentdc currentrep currentterritory currentclinic todayssite sitetoday "
        "servedfrom suppliedfrom deliveredfrom beliefertvon beliefertdurch betreutvon aktuelleslager "
        "betjanasav desservipar atendidopor"
    ),
    "excluded": Words(
        "excluded exclude forbidden closed ausgeschlossen gesperrt verboten utesluten sparrad exclu interdit "
        "excluido prohibido escluso uitgesloten wykluczony исключен 排除",
        fillers=_SITE,
    ),
    "id": Words(
        "id ags ars tatortskod smaortskod code kod key nr no nummer number cell ruta geoid geonameid codigo "
        "codice код 编号 序号 番号",
        "id fid code kod nr key ags codigo codice cod",
        "schlussel kod nummer",
        "housen haus tel telefon phone",
    ),
    "name": Words(
        "name namn navn gen label title titel nom nombre nome naam nazwa nazev nimi название 名称 名前 이름 "
        "warehouse depot store branch clinic hospital school shop station site facility plant "
        "lager filiale customer client kunde kund",
        "name namn place ort city town stad stadt locality tatort smaort gemeinde kommun municipality site "
        "standort plats location station facility nom nome naam nazwa ville commune ciudad municipio cidade "
        "comune gemeente gmina miasto kunta город",
        "name namn naam bezeichnung beteckning benamning 名称",
        "id code kod nr schlussel type",
    ),
    "area": Words(
        "bundesland lansnamn lannamn countyname regionname statename county lan region state province land"
    ),
    "year": Words("year jahr ar artal tid period berichtsjahr stichtag referensar timeperiod annee ano anno"),
    "position": Words(
        "point punkt geom shape location position latlon latlng latlong lonlat gps",
        "wkt geometry geometrie geometri geom coordinates coords koordinaten koordinater geopoint geo "
        "coordonnees coordenadas coordinate координаты 坐标 经纬度",
    ),
}

# Words above that often mean something else: an invoice, beverages, money, an Italian postcode.
LOOSE = "ew inv bev bef hab peso pesos cap"

# For each axis, patterns for a folded word, and words of scripts that have no spaces.
AXIS_WORDS = {
    "longitude": "longitude|longtitude|longitud|langdgrad|langengrad|lange|long|lng|lon|longitudine"
    "|lengtegraad|lengdegrad|længdegrad|długosc|dlugosc|delka|pituusaste|boylam|hosszusag|bujur|долгота"
    "|довгота|μηκοσ|الطول|.*[经經経]度|경도",
    "latitude": "latitude|lattitude|latitud|breddgrad|breitengrad|breite|lat|latitudine|breedtegraad"
    "|breddegrad|szerokosc|sirka|leveysaste|enlem|szelesseg|lintang|широта|πλατοσ|العرض|.*[纬緯]度|위도",
    "east": "easting|eastings|east|rechtswert|rechts|ostwert|ostlig|ost|øst|rw|este|leste|ita|e",
    "north": "northing|northings|north|hochwert|hoch|nordwert|nordlig|nord|norr|hw|norte|pohjoinen|n",
    "x": "x|x坐标|横坐标",
    "y": "y|y坐标|纵坐标",
}

# What a weight counts, as a plural, and the words that say so in a heading or beside a number.
WEIGHT_UNITS = {
    "tonnes": "t mt tonnes tonne tonnage tonnen toneladas tonnellate тонн 吨",
    "tons": "ton tons",
    "kilograms": "kg kgs kilo kilos kilograms kilogramm кг",
    "pounds": "lb lbs",
    "cubic metres": "m3 cbm",
    "litres": "litres liters liter litros",
    "pallets": "pallets pallet paletten pallar palettes palets",
    "parcels": "parcels packages pakete paket colis",
    "shipments": "shipments deliveries sendungen lieferungen leveranser livraisons entregas",
    "orders": "orders bestellungen auftrage ordrar commandes pedidos ordini заказы 订单",
    "units": "units pcs pieces stuck unidades",
    "euros": "€ eur euro euros",
    "dollars": "$ usd dollars",
    "pounds sterling": "£ gbp",
    "households": "households haushalte hushall menages hogares domicilios famiglie huishoudens",
    "pupils": "pupils students schuler elever eleves alumnos alunos studenti leerlingen",
    "children": "children kinder barn enfants ninos",
    "patients": "patients patienten patienter pacientes pazienti",
    "customers": "customers kunden kunder clients clientes clienti klanten",
    "employees": "employees workers beschaftigte mitarbeiter anstallda",
    "visits": "visits besuche besok visites visitas",
    "calls": "calls incidents einsatze",
}


# What a row may be about.
CUSTOMERS = folded_words(
    "customer client account shipto consignee debtor kunde kund debitor cliente klant "
    "klient asiakas клиент 客户"
)
ORDER_LINES = folded_words(
    "order orderline line invoice shipment delivery transaction position pos item auftrag bestellung "
    "rechnung lieferung sendung faktura pedido commande ordine product sku article material commodity "
    "produkt artikel produit producto produto prodotto date datum orderdate month monat week day quarter "
    "period"
)
SITES = folded_words(
    "warehouse depot dc site facility facilities candidate hub clinic lager standort kandidat entrepot "
    "almacen deposito magazijn magazzino 仓库"
)

CLEAR_FIT = 3
AXIS_PAIRS = [("longitude", "latitude"), ("east", "north"), ("x", "y")]
_AFFIX = r"(?:geo|gps|wgs|utm|gk|tm|sweref|point|intpt|[ck]oord[a-z]*|wert|pos|dd|deg)?"
_AXES = {
    axis: re.compile(f"({_AFFIX})(?:{unicodedata.normalize('NFKD', words)})({_AFFIX})")
    for axis, words in AXIS_WORDS.items()
}
_TOTAL_WORD = re.compile(
    r"(grand|sub|zwischen|del|gesamt)?(totals?|totalt|totalsumma|sum|summe|summa|gesamt|insgesamt|zusammen"
    r"|ergebnis|samtliga|totale|totaal|razem|ogołem|итого|всего|合计|总计|合計)"
)
_BETWEEN_WORDS = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
_WORD = re.compile(r"[^\W\d_]+|\d+")
_CURRENCIES = r"(?:[€$£]|(?:euro?|usd|gbp|chf|sek|nok|dkk|kr)\b)"
_SCALES = {
    re.compile(
        rf"(?i)(?<![^\W_])(?:m{_CURRENCIES}|(?:millions?|millionen|miljoner|mio)\b)"
        rf"|{_CURRENCIES} ?mn?\b|\(mn\)"
    ): 1e6,
    re.compile("万"): 1e4,
    re.compile(
        rf"(?i)(?<![^\W_])(?:[tk]{_CURRENCIES}|(?:thousands?|tausend|tsd|tusen|tusental|milliers|kt)\b)"
        rf"|{_CURRENCIES} ?k\b|\(k\)"
        r"|(?<![\d.,])(?:1[ .,]?|')?000s?(?!\d)(?=\s*(?:[)\]€$£]|$|t\b|eur|usd))"
    ): 1e3,
}
_LABEL_WORDS = re.compile(
    "^(id|nr|no|cod|codigo|nom|nombre)(?=.{4})|(id|nr|no|num|number|nummer|code|key|name)$"
)
_LONGEST_NAME = 200
_REMEMBERED = 2**15


class _Lookup(NamedTuple):
    """`Words`, folded and ready for searching. `ranks` has every word that can be a whole name."""

    ranks: dict[str, int]
    parts: frozenset[str]
    stems: re.Pattern[str]
    never: frozenset[str]
    never_inside: re.Pattern[str]
    fillers: frozenset[str]


def words_of(name: str) -> list[str]:
    """The folded words of a name, which is also split at capitals and digits."""
    if not name.isascii():
        name = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return [fold(word) for word in _WORD.findall(_BETWEEN_WORDS.sub(" ", name))]


def likeness(name: str, kind: Kind) -> float:
    """How well a column name fits a purpose: 0 if not at all, `CLEAR_FIT` or more if it means just that."""
    return _fits(name).get(kind, 0.0)


def is_the_word_for(name: str, kind: Kind) -> bool:
    """Whether a name is one of the first three words for a purpose, such as "name" or "namn"."""
    return _lookup(HEADINGS[kind]).ranks.get(fold(name), 3) < 3


def is_loose(name: str) -> bool:
    """Whether a name is, but for digits, a letter or a short word that has several meanings."""
    words = [word for word in words_of(name[:_LONGEST_NAME]) if not word.isdecimal()]
    return len(words) == 1 and words[0] in LOOSE.split()


def names_people(name: str) -> bool:
    """Whether a name has a word for inhabitants."""
    return _fit(fold(name), words_of(name), _lookup(PEOPLE)) > 0


@lru_cache(maxsize=_REMEMBERED)
def axis_of(name: str) -> tuple[str, str] | None:
    """The axis that a column name speaks of, and the rest of the name, which its partner shares."""
    words = words_of(name) if len(name) <= _LONGEST_NAME else []
    for axis, pattern in _AXES.items():
        for position, word in enumerate(words):
            match = pattern.fullmatch(word)
            if match and (word not in ("e", "n") or not {"x", "y"} & set(words)):
                return axis, "".join([*words[:position], *match.groups(), *words[position + 1 :]])
    return None


def is_known(name: str) -> bool:
    """Whether a name says anything about its column."""
    return bool(_fits(name)) or axis_of(name) is not None


def is_total(text: str) -> bool:
    """Whether a text begins or ends with a word for a sum."""
    words = words_of(text[:_LONGEST_NAME])
    return any(_TOTAL_WORD.fullmatch(word) for word in words[:1] + words[-1:])


def scale_of(name: str) -> float:
    """What a heading says that its numbers count in: 1,000 for "Rent (k€)" or "People in thousands"."""
    return next((scale for mark, scale in _SCALES.items() if mark.search(name[:_LONGEST_NAME])), 1.0)


def is_about(name: str, subject: frozenset[str]) -> bool:
    """Whether a heading is one of these words, alone or as its id or name: "Customer", "Kunden-Nr."."""
    return bool(subject & {(core := _LABEL_WORDS.sub("", fold(name[:_LONGEST_NAME]))), core[:-1]})


def year_in(name: str) -> int:
    """The latest year that a name mentions, or 0."""
    return max(map(int, re.findall(r"(?<!\d)(?:19|20)\d\d(?=\d{4}\b|\D|$)", name)), default=0)


@lru_cache(maxsize=_REMEMBERED)
def _fits(name: str) -> dict[Kind, float]:
    if len(name) > _LONGEST_NAME or "%" in name:
        return {}
    for mark in _SCALES:
        name = mark.sub(" ", name)
    return _fits_of_words(re.sub(r"\d{3,}", "0", name))


@lru_cache(maxsize=_REMEMBERED)
def _fits_of_words(name: str) -> dict[Kind, float]:
    """The thousands of names in a wide table mostly differ only in a number, and share one entry here."""
    folded, words = fold(name), words_of(name)
    return {kind: fit for kind, each in HEADINGS.items() if (fit := _fit(folded, words, _lookup(each)))}


def _fit(folded: str, words: list[str], lookup: _Lookup) -> float:
    if (rank := lookup.ranks.get(folded)) is not None:
        return 4 - rank / 1000
    if not lookup.never.isdisjoint(words) or lookup.never_inside.search(folded):
        return 0.0
    if (rank := lookup.ranks.get(folded.rstrip("0123456789"))) is not None:
        return 4 - rank / 1000
    core = fold("".join(word for word in words if word not in lookup.fillers and not word.isdecimal()))
    if lookup.fillers and (rank := lookup.ranks.get(core)) is not None:
        return 3.5 - rank / 1000
    if not lookup.parts.isdisjoint(words):
        return 2.0
    return 1.0 if lookup.stems.search(folded) else 0.0


@cache
def _lookup(words: Words) -> _Lookup:
    whole, parts, stems, never, fillers = ([fold(word) for word in each.split()] for each in words)
    ranks = {word: rank for rank, word in reversed(list(enumerate(whole + parts + stems)))}
    inside = [word for word in never if len(word) > 4 or not word.isalpha() or word >= "\u1100"]
    return _Lookup(
        ranks, frozenset(parts), _any_of(stems), frozenset(never), _any_of(inside), frozenset(fillers)
    )


def _any_of(words: list[str]) -> re.Pattern[str]:
    return re.compile("|".join(words) or "(?!)")
