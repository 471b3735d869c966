"""The theorems' own words, spelled as HTML."""

import re
from collections.abc import Sequence

from markupsafe import Markup, escape

from ..claims.words.style import Text
from ..enclosure import Enclosure
from . import names

_KEY = re.compile("\0([0-9]+)\0")
_SIGNS = {"+/-": "±", "*": "·", "!=": "≠", "<=": "≤", ">=": "≥"}


class Html(Text):
    """Markup travels through the wording as keys, so that `finish` can escape all the rest."""

    def __init__(self) -> None:
        self._kept: list[Markup] = []

    def _keep(self, markup: Markup) -> str:
        self._kept.append(markup)
        return f"\0{len(self._kept) - 1}\0"

    def finish(self, words: str) -> Markup:
        return Markup(_KEY.sub(lambda key: self._kept[int(key[1])], escape(words)))

    def name(self, name: str) -> str:
        return self._keep(names.html(name))

    def math(self, text: str, latex: str | None = None) -> str:
        if text == "C1":
            return self._keep(Markup("<i>C</i><sup>1</sup>"))
        if re.fullmatch(r"[0-9.]+e[-+]?[0-9]+", text):
            return self._number(text)
        for sign, symbol in _SIGNS.items():
            text = text.replace(sign, symbol)
        return re.sub(r"\b[a-z]\b", lambda letter: self.name(letter[0]), text.replace(" ", "\N{NBSP}"))

    def value(self, enclosure: Enclosure) -> str:
        return self._number(super().value(enclosure))

    def _number(self, text: str) -> str:
        digits = re.sub(r"e\+?(-?[0-9]+)", r"·10<sup>\1</sup>", text)
        return self._keep(Markup(digits.replace("+/- 1·", "± ").replace("+/-", "±").replace("-", "−")))

    def table(self, rows: Sequence[tuple[str, Enclosure]]) -> str:
        row = Markup("<tr><th>{}</th><td>= {}</td></tr>")
        lines = (row.format(self.finish(name), self.finish(self.value(value))) for name, value in rows)
        return self._keep(Markup("<table>{}</table>").format(Markup().join(lines)))

    def paragraph(self, words: str) -> str:
        return self._keep(Markup("<p>{}</p>").format(self.finish(words)))
