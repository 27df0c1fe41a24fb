"""The gauntlet's scorecard as one offline page."""

from .. import scorecard
from .templates import render_template


def scorecard_page(card: scorecard.Card) -> str:
    return render_template("scorecard.html", card=card, words=scorecard)
