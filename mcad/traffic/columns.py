"""What the names of columns mean. Patterns are matched against `header_key`."""

import re
from collections.abc import Sequence

from mcad.tables.table import header_key
from mcad.traffic import zones

Pattern = re.Pattern[str]


def _any_of(*patterns: str) -> Pattern:
    return re.compile("|".join(patterns))


TIME = _any_of(
    r"time|date|horodat|zeit|datum|fecha|heure|时间|日期|дата|время",
    r"\b(start|begin|debut|inicio|from|end|stop|day|jour|tag|dia|data|tarih|tanggal|ts|dt|utc)\b",
    r"\b(period[eo]?|interval|hour|hora|ora|epoch|rop)\b",
    r"zaman|waktu|\b(czas|giorno|ngay|thoi gian)\b|период|تاريخ|وقت",
)
START = _any_of(r"start|begin|debut|inicio|inizio|\bfrom\b|开始|начал")
END = _any_of(r"\b(end|ending|stop|fin|fim|ende|to|until)\b|endtime|enddate|stoptime|结束|оконч")
NOT_MEASURED_AT = _any_of(
    r"save|export|insert|updat|creat|load|generat|modif|on air|install",
    r"volume|byte|down|hold|drop|\b[kmg]b\b|congest|outage|repair|avail|setup",
)
BUSY_HOUR = _any_of(
    r"(busy|peak) ?(hour|hr)|\b([bcn]?bh|hvst|hmm|pointe|chargee|pico|punta|cargada)\b",
    r"\b[bcn]?bh(traf|erl|tch)|(traffic|erl|tch)bh\b|\b(hvstd|hmt|gnr|szczyt\w*|puncak)\b",
    r"(trafic|trafico|trafego|erl\w*)\b.*\bh[cp]\b|наибольш\w* нагруз|cao điem|الذروة",
    r"hauptverkehr|yogun saat|jam sibuk|忙时|чнн",
)
_LARGEST = r"\b(peak|max|maxim[aou]\w*)\b|最大|峰值|макс"
PEAK_VALUE = _any_of(BUSY_HOUR.pattern, _LARGEST)
PEAK = _any_of(PEAK_VALUE.pattern, r"\bbusy\b")
SUMMED = _any_of(
    r"\b(sum|summed|somme|summe|suma|soma|cumul\w*)\b|сумм|累计|tagessumme",
    r"erl(ang)? ?h(ours?|rs?)?\b|\b(daily|day|24 ?h) total\b|\btotal (daily|24 ?h)\b|(全天|日)总",
)
SUMMED_TITLE = _any_of(
    r"(aggregat|granularit).*\bsum\b|\b(daily|day) (sums?|totals?)\b|erlang hours"
)
AGGREGATION = _any_of(r"aggregat|granularit|resolution|\b(level|type|period|mode)\b")
HOURLIKE = _any_of(
    r"hour|heure|hora\b|horaire|stunde|uhr|godz|час|时|saat",
    r"\b(\w?hh(24)?|\w?hrs?|h|hod|std|ora|jam|uur|gio)\b",
    r"orari[oa]|horari[oa]|^(franja|tranche|plage|creneau|fascia|faixa|bucket)$",
    r"^(\w+ )?(time ?)?(slot|time|period|interval|zeit)( ?(id|no|nr|num|number|index))?$",
)
MINUTELIKE = _any_of(r"^(\w+ |\w)?(min|minut\w*|quarter|qh)( ?(id|no|of hour))?$|минут|分钟")
NO_TIME_OF_DAY = _any_of(
    r"\w (hours|hrs|heures)|(hours|hrs|heures) \w|\bper\b|\b24 ?h|duration|duree|时长",
    r"\b(avg|mean|count|tch|sdcch|pdch|amr)\b|%",
)
OTHER_NUMBER = _any_of(
    r"week|month|year|day|semaine|mois|annee|jour|semana|woche|monat|jahr|недел|месяц|[周月年]",
    r"bsc|msc|rnc|bts|bcf|trx|site|cell|sector|region|zone|area|cluster|vendor|plmn|network",
    r"\b(wk|[ck]?w|dow|mes|ano|lac|mnc|ne|id|no|nr|index|version|slots|channels)\b",
)
"""Of columns that may well hold one small number in all rows."""
ZONE = _any_of(rf"^({zones.LABEL}|tz|(utc|gmt) offset)( (name|id|offset))?$")
UNIVERSAL = _any_of(r"\b(utc|gmt)$")
CLOCK = _any_of(
    r"^((start|begin|end|local|result|period start) ?)?(time|hour|hr|hh)( ?(id|of day|no))?"
    r"( (utc|gmt|local|h|hh mm( ss)?))?$",
    r"^[a-z] ?hour$",
    r"^(heures?|horas?|ora|zeit|uhrzeit|stunde|saat|jam|godzina|gio|время|час|时间|小时)"
    r"( (de|di|du|del|la|debut|fin|fim|fine|inicio|inizio|locale?|jour|dia|mesure|h|hh|mm|ss"
    r"|начала|окончания))*$",
)
MINUTE = _any_of(r"^(min|minutes?)( ?id)?$")
LENGTH = _any_of(
    r"granularit|粒度|周期|^gp$",
    r"^((measurement|report|query|time) )?(period[eo]?|interval|duration|duree|resolution|minutes)"
    r"( ?(duration|length))?( (in )?(s|secs?|seconds|mins?|minutes?|h|hours?))?$",
)
CELL_RANKS = (
    _any_of(
        r"^((gsm|2g|geran|g) ?)?cell ?(name|label)?$|^(小区名称|小区|сота|имя соты)$",
        r"^((nom|nombre|nome)( de| da| la)* )?(cellule|celda|celula|cella|zelle|zellname)$",
        r"^(zell(en)? ?name|hucre( ad.)?|(nama )?sel|komorka|nazwa komorki|ten cell)$",
        r"^((имя|название|наименование) )?(сот[аы]|ячеик[аи]|сектора?)$|^(اسم )?(ال)?خلية$",
    ),
    _any_of(r"^(seg|segment|bts|sector|secteur) ?(name)?$"),
    _any_of(r"^(object|mo|moid|dn|entity|name|meas ?obj ?ldn)( ?(name|id))?$"),
    _any_of(
        r"^(?!.*(index|avail|%|traf|neighbo|target|adjacent|cancel|excel))"
        r".*(cell|\bci\b|\bcgi\b|^(bts|seg|segment|sector) ?id$)"
    ),
)
SEGMENT = _any_of(r"^seg(ment)? ?(name|id)?$")
BTS = _any_of(r"^bts ?(name|id)?$")
CELL_PART = _any_of(
    r"^(g?trx|tre|transceiver|carrier|time ?slot|sub ?cell|layer|band|ch ?gr|channel group)"
    r"( ?(name|id|no|nr|number|index))?$"
)
TRX = _any_of(r"^(g?trx|tre|transceiver|carrier)")
TECHNOLOGY = _any_of(
    r"^((cell|radio|access|network) )*(rat|tech|techno|te(ch|c|k)nolo\w*|system|generation|band)"
    r"( ?(type|name))?$",
    r"^(cell|network|radio|ne) ?type$|^(network|radio|type|layer)$|制式|технолог|стандарт",
)
_OTHER_GENERATION = r"[345]g|lte|umts|wcdma|e? ?utran?|td ?scdma|nb ?iot"
_OTHER_WORD = rf"({_OTHER_GENERATION}|nr|[ft]dd|[lun](?=\d{{3}}))"
OTHER_TECHNOLOGY = _any_of(rf"^{_OTHER_WORD}( ?({_OTHER_WORD}|\d{{3,4}}|cell|n?sa)){{0,4}}$")
_PLAIN_WORDS = r"kpis?|cells?|traff?ic|data|hourly|daily|report|\d+|csv|txt|gz"
OTHER_SHEET = _any_of(rf"^(({_PLAIN_WORDS}) )*({_OTHER_GENERATION})( ({_PLAIN_WORDS}))*$")
OTHER_OBJECT = re.compile(r"(?i)\b(e?utran ?cell\w*|u(lo)?cell|nr(du)?cell\w*|lncel|wcel)\s*[=:]")
QUALITY = _any_of(
    r"^(?!.*(sdcch|tbf|pdch|gprs|[345]g|lte|umts|rab\b|handover|\b(sd|ps|ho|no|non)\b))"
    r".*(drop(ped)?( calls?)? ?(rate|ratio|%)|\b(dcr|cdr)\b|% .*drop|bad (rx ?)?qual"
    r"|taux de coupure|(tasa|taxa) de (caida|queda)|掉话率|обрыв)"
)
KPI = _any_of(r"^(kpi|counter|metric|indicator|indicateur|compteur|measure)( ?(name|id))?$")
KPI_VALUE = _any_of(r"^((kpi|counter|metric) ?)?(value|valeur|valor|wert)$")
KPI_UNIT = _any_of(r"^(units?|unite)$")
BSC = _any_of(r"^(nom )?g?bsc ?(name|名称)?$")
PERHAPS_BSC = _any_of(
    r"^(g?bsc ?id|sn|(ne|node|controller|managed ?element|me ?context|sub ?network)( ?name)?"
    r"|网元名称)$"
)
TOTAL = _any_of(
    r"^(grand |sub ?)?(total|totals|totale|totaux|sum|summe|somme|gesamt|average|avg|mean|moyenne"
    r"|all|summary|итого|всего|合计|总计)( |$)"
)
FOREIGN_WORDS = ("小区", "话务量", "时间", "日期", "сота", "трафик", "дата", "время")
"""They tell a file's code page."""

_VENDOR_COUNTER = _any_of(
    r"(?<!\d)1278087438\b|\bk3014\b|^cell kpi tch traf erl traf$", r"^mean nbr of ?busy tchs$"
)
_TRAFFIC = _any_of(
    r"traff?ic|trafego|trafik|verkehr|erlang|erl\b|\btraf\b|话务量|трафик|нагрузка",
    r"\bruch\b|luu luong",
)
_NOKIA_KPI = _any_of(r"^trf 1[a-d]?$")
_ERLANG_UNIT = _any_of(r"^((m|milli) ?)?(erl|erlangs?)$|^trf \d+[a-z]?$")
_MILLI_ERLANG = _any_of(r"\b(m|milli) ?erl(angs?)?\b")
_OTHER_KIND = _any_of(
    r"sdcch|pdch|pdtch|gprs|%|signall?ing|drop|block|congest|success|seizure|request|attempt",
    r"capacit|utili[sz]|avail|byte|bit\b|payload|packet|数据|信令",
    r"\b(sd|ps|data|edge|[kmgt]b|[kmg]bps|lost|loss|ratio|per|[345]g|lte|volte|umts|wcdma|dl|ul)\b",
    r"\berl(ang)? ?b\b|\b(seconds|minutes|class|type|share|channels|number|count)\b",
    r"\b(datos|dados|donnees|daten|dati|veri|perdu|perdido|taux|tasa|taxa)\b|datenverkehr",
    r"signalis|senaliz|sinaliz|coupure|caida|queda|bloq|данны|сигнал|потер|блокир",
    r"(?<!full )(?<!half )\brate\b",
)
_PART = _any_of(
    r"\b(hr|fr|efr|amr|tch ?[hf]|half|full|halfrate|fullrate|(gsm|dcs)? ?(850|900|1800|1900))\b",
    r"\b(max|maximum|(?<!\d )min|peak|bh|busy|forecast)\b",
    r"\b(overlaid|underlaid|incoming|outgoing)\b",
    r"半速率|全速率",
    _LARGEST,
)
_ERICSSON = (("tftralacc", "tfnscan"), ("thtralacc", "thnscan"))
_NOKIA = ("ave busy tch", "res av denom14")

MILLI = 1000
"""So many milli-Erlang make an Erlang."""

Term = tuple[int, int | None]
"""A column to add, and one to divide it by."""


def matching(keys: Sequence[str], pattern: Pattern) -> list[int]:
    return [column for column, key in enumerate(keys) if pattern.search(key)]


def named(header: Sequence[str], names: str | Sequence[str] | None) -> list[int]:
    """The columns that a setting names, if all of them are there."""
    found = []
    for name in [names] if isinstance(names, str) else names or ():
        exact = [column for column, text in enumerate(header) if text == name]
        loose = [c for c, text in enumerate(header) if header_key(text) == header_key(name)]
        if not name or not (exact or loose):
            return []
        found.append((exact or loose)[0])
    return found


def names_traffic(key: str) -> bool:
    return bool(_TRAFFIC.search(key) or _VENDOR_COUNTER.search(key))


def per_erlang(*name_and_unit: str) -> int:
    """How many of a column's units make an Erlang."""
    return MILLI if any(_MILLI_ERLANG.search(header_key(text)) for text in name_and_unit) else 1


def counter_terms(keys: Sequence[str]) -> list[Term]:
    """Ericsson's and Nokia's accumulators, each with its number of scans."""
    if all(name in keys for name in _NOKIA) and not any(
        _TRAFFIC.search(key) or _NOKIA_KPI.search(key) for key in keys
    ):
        return [(keys.index(_NOKIA[0]), keys.index(_NOKIA[1]))]
    found = {key.rsplit(" ", 1)[-1]: column for column, key in enumerate(keys)}
    pairs = [pair for pair in _ERICSSON if pair[0] in found]
    if _ERICSSON[0] in pairs and all(scans in found for _, scans in pairs):
        return [(found[accumulated], found[scans]) for accumulated, scans in pairs]
    return []


def may_give_traffic(key: str, unit: str) -> bool:
    is_counter = key in _NOKIA or any(key.rsplit(" ", 1)[-1] in pair for pair in _ERICSSON)
    return is_counter or any(traffic_columns([key], [unit]))


def traffic_columns(keys: Sequence[str], units: Sequence[str]) -> tuple[list[int], list[int]]:
    """The columns that may hold a cell's whole TCH traffic, and those with a part or a peak."""
    if counters := matching(keys, _VENDOR_COUNTER):
        means = [column for column in counters if not PEAK_VALUE.search(keys[column])]
        whole = means or [column for column in counters if BUSY_HOUR.search(keys[column])]
        return whole, [column for column in counters if column not in whole]
    by_unit = [column for column in matching(units, _ERLANG_UNIT) if column < len(keys)]
    for candidates in (matching(keys, _TRAFFIC), matching(keys, _NOKIA_KPI), by_unit):
        speech = [c for c in candidates if not _OTHER_KIND.search(f"{keys[c]} {units[c]}")]
        if speech:
            parts = [column for column in speech if _PART.search(keys[column])]
            return [column for column in speech if column not in parts], parts
    return [], []
