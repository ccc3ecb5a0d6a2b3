"""The names of months, whole or cut short, in the languages that hospitals' tools print."""

import unicodedata
from collections.abc import Collection

# Other forms of one month follow a slash.
_LANGUAGES = (
    "january february march april may june july august september october november december",
    "januar/janner februar marz/mrz april mai juni juli august september oktober november dezember",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre/setiembre octubre noviembre "
    "diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart/mrt april mei juni juli augustus september oktober november december",
    "januari februari mars/marts april maj/mai juni juli augusti september oktober november "
    "december/desember",
    "styczen/stycznia luty/lutego marzec/marca kwiecien/kwietnia maja czerwiec/czerwca "
    "lipiec/lipca sierpien/sierpnia wrzesien/wrzesnia pazdziernika listopada grudzien/grudnia",
    "leden/ledna unora brezen/brezna duben/dubna kveten/kvetna cerven/cervna/cvn "
    "cervenec/cervence/cvc srpen/srpna zari rijen/rijna listopadu prosinec/prosince",
    "tammikuuta helmikuuta maaliskuuta huhtikuuta toukokuuta kesakuuta heinakuuta elokuuta "
    "syyskuuta lokakuuta marraskuuta joulukuuta",
    "ocak subat mart nisan mayıs/mayis haziran temmuz agustos eylul ekim kasım/kasim aralık/aralik",
    "январь/января февраль/февраля марта апрель/апреля маи/мая июнь/июня июль/июля августа "
    "сентябрь/сентября октябрь/октября ноябрь/ноября декабрь/декабря",
)


def month_numbers(words: Collection[str]) -> dict[str, int]:
    """In the language that explains most of the words: `mar` is November in Finnish."""
    readings = [
        {word: month for word in words if (month := _month(_plain(word), language.split()))}
        for language in _LANGUAGES
    ]
    return max(readings, key=len)


def _plain(word: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFD", word) if not unicodedata.combining(c))


def _month(word: str, months: list[str]) -> int | None:
    forms = [(form, number) for number, month in enumerate(months, 1) for form in month.split("/")]
    found = {number for form, number in forms if form == word} or {
        number for form, number in forms if len(word) > 2 and form.startswith(word)
    }
    return found.pop() if len(found) == 1 else None
