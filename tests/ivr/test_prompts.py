import pytest

from ivr.prompts import LANGUAGES, VALUES, Prompt, phrasebook


@pytest.mark.parametrize("language", LANGUAGES)
def test_every_language_speaks_every_prompt(language):
    book = phrasebook(language)
    assert book.templates.keys() == phrasebook("en").templates.keys()
    for name in book.templates:
        assert "{" not in book.words(Prompt(name, dict.fromkeys(VALUES.get(name, ()), 2)))


@pytest.mark.parametrize(
    ("language", "micros", "units", "words"),
    [
        ("en", 1_019_000, 1, "You have 1 dollar and 1 cent, or 1 unit."),
        ("en", 5_000_000, 50, "You have 5 dollars, or 50 units."),
        ("en", 9_999, 0, "You have 0 cents, or 0 units."),
        ("es", 1_240_000, 12, "Tiene un dólar con 24 centavos, es decir, 12 unidades."),
    ],
)
def test_amounts_are_spoken_rounded_down(language, micros, units, words):
    assert (
        phrasebook(language).words(Prompt("balance", {"amount": micros, "units": units})) == words
    )
