"""The theorems' own words, spelled as HTML."""

import re
from collections.abc import Sequence

from markupsafe import Markup, escape

from ..bifurcation.theorems import Text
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
        for sign, symbol in _SIGNS.items():
            text = text.replace(sign, symbol)
        return re.sub(r"\b[a-z]\b", lambda letter: self.name(letter[0]), text)

    def value(self, enclosure: Enclosure) -> str:
        digits = re.sub(r"e\+?(-?[0-9]+)", r"·10<sup>\1</sup>", super().value(enclosure))
        return self._keep(Markup(digits.replace("+/- 1·", "± ").replace("+/-", "±").replace("-", "−")))

    def table(self, rows: Sequence[tuple[str, Enclosure]]) -> str:
        row = Markup("<tr><th>{}</th><td>= {}</td></tr>")
        lines = (row.format(self.finish(name), self.finish(self.value(value))) for name, value in rows)
        return self._keep(Markup("<table>{}</table>").format(Markup().join(lines)))

    def paragraph(self, words: str) -> str:
        return self._keep(Markup("<p>{}</p>").format(self.finish(words)))
