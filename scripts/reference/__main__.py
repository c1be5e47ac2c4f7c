from pathlib import Path

from scripts.reference import generated_files

for name, text in generated_files().items():
    (Path(__file__).resolve().parents[2] / name).write_text(text, encoding="utf-8")
