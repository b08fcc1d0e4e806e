"""`python -m surto.present.locales` brings every catalogue up to date with the source."""

from surto.present.locale import LANGUAGES
from surto.present.locales.extraction import update

for name in sorted(set(LANGUAGES.values()) - {"en"}):
    missing = update(name)
    print(f"{name}.po: {len(missing)} to translate", *missing, sep="\n  ")
