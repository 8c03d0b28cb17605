"""Tables as the bytes of each file format."""

import csv
import io

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq


def as_csv(rows):
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode()


def as_workbook(formats=None, **sheets):
    """`formats` gives the number format of whole columns, by their letters."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for letter, number_format in (formats or {}).items():
            for cell in sheet[letter]:
                cell.number_format = number_format
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def as_parquet(rows):
    header, *body = rows
    content = io.BytesIO()
    pq.write_table(pa.table(list(map(list, zip(*body, strict=True))), names=header), content)
    return content.getvalue()
