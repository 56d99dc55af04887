"""The words that headings are made of, without accents and in lower case."""

import re
import unicodedata

from ...tables.cells import fold


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


def _powers(*names: str) -> list[str]:
    return [name + ending for ending in ("", "power", "forecast", "generation", "output") for name in names]


# Headings that need no interpretation. They win over any that is recognised by its words.
_PLAIN = {
    "load": _powers("load", "demand", "consumption", "load demand", "total load"),
    "renewables": _powers("renewables", "renewable", "res", "re", "available renewables"),
    "solar": [*_powers("solar", "pv", "solar pv"), "ac system output"],
    "wind": _powers("wind"),
    "price": ["tariff", "prices", "grid price", "electricity price", "energy price", "import price"],
    "export_price": [],
    "emission_factor": [
        *("carbon intensity", "co2", "co2 intensity", "co2 factor", "grid emission factor"),
        *("emission", "emissions", "emissions factor", "emission intensity"),
    ],
    "demand_response_max": ["demand response", "max demand response", "dr", "dr max", "max dr"],
}
PLAIN = {fold(heading): meaning for meaning, headings in _PLAIN.items() for heading in (meaning, *headings)}

KEYWORDS = {
    "load": _set(
        "load loads demand consumption consumed usage facility totaldemand last netzlast lastgang "
        "verbrauch stromverbrauch gesamtverbrauch consommation consumo demanda carga carico verbruik "
        "forbruk forbrug forbrukning kulutus zuzycie"
    ),
    "renewables": _set("renewable renewables erneuerbare renouvelables renovables rinnovabili"),
    "solar": _set(
        "solar pv photovoltaic photovoltaics photovoltaik solaire photovoltaique fotovoltaica "
        "fotovoltaico solare solkraft"
    ),
    "wind": _set(
        "wind windpower windfarm windkraft windenergie eolien eolienne eolica eolico vind vindkraft"
    ),
    "price": _set(
        "price prices pricing tariff tarif spotprice preis strompreis arbeitspreis borsenpreis prix precio "
        "preco prezzo prijs pris spotpris hinta cena lmp lbmp rrp"
    ),
    "emission_factor": _set("carbon emission emissions emissionen emissionsfaktor emisiones emissioni"),
}
SELLING = _set("export feedin sell selling sale sales einspeisung einspeisevergutung injection vente venta")
# Generation of no stated kind, as an inverter's portal heads it.
OUTPUT = _set(
    "production produced generation generated yield erzeugung ertrag produktion produccion produzione opwek"
)
FORECAST = _set(
    "forecast forecasted forecasts predicted prediction prognose prevision dayahead intraday current"
)
# Parts of the solar or the wind, which are added if the file has no whole.
PARTS = _set("onshore offshore terrestre east west south north ost sud nord")
# A column with one of these is taken only if there is none without.
SECOND_CHOICE = _set("dc lca lifecycle intraday current inkl incl including exc excl")
NEUTRAL = (OUTPUT | FORECAST | PARTS | SECOND_CHOICE) | _set(
    "actual aggregated measured metered total sum mean average avg value values power energy electricity "
    "electric electrical active ac output available system site plant farm park turbine turbines array panel "
    "panels roof rooftop inverter building house household home grid spot market wholesale import purchase "
    "buy buying retail unit rate intensity factor direct hourly period interval without sequence in of the "
    "per de du la gesamt leistung energie strom realisiert originalauflosungen berechnete auflosungen "
    "original calculated resolutions puissance taux potencia energia vat inc"
)
KNOWN = NEUTRAL.union(SELLING, *KEYWORDS.values())
LIGHT = _set("irradiance irradiation radiation ghi dni dhi illum illuminance einstrahlung strahlung")
# A column with one of these measures something else, whatever other words it has.
OTHER_QUANTITY = LIGHT | _set(
    "speed velocity geschwindigkeit vitesse direction dir gust chill temp temperature voltage frequency "
    "angle azimuth zenith elevation capacity installed rated nominal error deviation percent percentage "
    "ratio share id flag status quality type code cumulative lifetime counter reading zahlerstand "
    "reactive apparent curtailed curtailment saved avoided savings imbalance response residual "
    "residuallast self selfconsumption eigenverbrauch pumped pumpspeicher storage battery hydro fossil "
    "gas coal oil diesel generator nuclear biomass waste marine geothermal other sonstige"
)
NOT_A_POWER = _set("factor cost net min max minimum maximum peak today daily exported export feedin directly")

_PHRASES = {r"co\s*2(\s*eq?)?": "carbon"}
_PHRASES |= {phrase: phrase.replace(" ", "") for phrase in ("day ahead", "feed in", "life cycle")}


def words(heading: str) -> list[str]:
    """The words and numbers of a heading.

    >>> words("Day-ahead SpotPrice_CO₂, Éolien2")
    ['dayahead', 'spot', 'price', 'carbon', 'eolien', '2']
    """
    text = "".join(c for c in unicodedata.normalize("NFKD", heading) if not unicodedata.combining(c))
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})|[\W_]+", " ", text).casefold()
    for phrase, word in _PHRASES.items():
        text = re.sub(rf"{phrase}(?![a-z])", f" {word} ", text)
    return re.findall(r"[^\W\d]+|\d+", text)
