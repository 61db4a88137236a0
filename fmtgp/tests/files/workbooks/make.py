"""Writes the workbooks in this folder, each with another program. Needs openpyxl, XlsxWriter, xlwt, odfpy and pandas."""

from datetime import datetime
from pathlib import Path

import openpyxl
import pandas as pd
import xlsxwriter
import xlwt

HERE = Path(__file__).parent
STAMPS = [datetime.fromisoformat(text) for text in ("2025-03-01 23:45", "2025-03-02 00:00", "2025-03-02 00:15")]
ROWS = [["Rig 2, March"], [], ["id", *STAMPS], [7, 1.234, -2, 0.1], ["b, left", 1e-300, None, 3]]


def xlsx(name, rows):
    book = openpyxl.Workbook()
    book.active.title = "Cover"
    book.active.append(["Tensile tests"])
    sheet = book.create_sheet("Data")
    for row in rows:
        sheet.append(row)
    book.save(HERE / name)


xlsx("table.xlsx", ROWS)
xlsx("formula.xlsx", [["id", 0, 1], ["a", 1, 2], ["b", 3, "=B3+1"]])

old = xlwt.Workbook()
data = old.add_sheet("Data")
for i, cells in enumerate(ROWS):
    for j, cell in enumerate(cells):
        data.write(i, j, cell, xlwt.easyxf(num_format_str="YYYY-MM-DD hh:mm" if cell in STAMPS else "General"))
old.save(HERE / "table.xls")

pd.DataFrame([row + [None] * (4 - len(row)) for row in ROWS], dtype=object).to_excel(
    HERE / "table.ods", engine="odf", header=False, index=False
)


def written(name: str, rows: list[list[object]], times: str = "", stray: str = "") -> None:
    with xlsxwriter.Workbook(HERE / name) as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(rows):
            sheet.write_row(at, 0, row, book.add_format({"num_format": times}) if times and at == 0 else None)
        if stray:
            sheet.write(stray, "checked")


written("uncalculated.xlsx", [["id", 0, 1], ["a", 1, "=B2+1"]])
written("midnight.xlsx", [["id", 23 / 24, 1, 25 / 24], ["a", 1, 2, 3]], "h:mm")
written("microseconds.xlsx", [["id", *(k * 250e-6 / 86400 for k in (1, 2, 3))], ["a", 1, 2, 3]], "h:mm:ss.000")
written("stray.xlsx", [["id", 0, 1], ["a", 1, 2]], stray="XFD1048576")
INDEX = pd.MultiIndex.from_product([["a", "b"], [0, 0.5, 1]], names=["id", "time"])
pd.DataFrame({"force": [1, 2, 3, 1, -7, 3]}, INDEX).to_excel(HERE / "merged.xlsx")
