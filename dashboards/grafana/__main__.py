"""Rewrites the dashboards' JSON. Needs the `dev` extra."""

from pathlib import Path

from .boards import generate

for name, text in generate().items():
    path = Path(__file__).parent / "json" / name
    path.write_text(text, encoding="utf-8")
    print(path)
