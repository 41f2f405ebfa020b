"""The rows of an XLSX sheet, as the text that a CSV file would have had."""

import zipfile
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

from ledger.errors import BadInput, quoted, suggestion

MAX_UNPACKED_BYTES = 500_000_000
MAX_CELLS = 50_000_000


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in (".xlsx", ".xlsm") or zipfile.is_zipfile(path)


class Sheet:
    def __init__(self, path: Path, name: str | None) -> None:
        from python_calamine import CalamineError, CalamineWorkbook

        try:
            with zipfile.ZipFile(path) as archive:
                if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                    raise BadInput(f"{path}: unpacks to over {MAX_UNPACKED_BYTES:,} bytes")
            with path.open("rb") as file:
                book = CalamineWorkbook.from_filelike(file)
            if name is not None and name not in book.sheet_names:
                hint = suggestion(name, book.sheet_names)
                raise BadInput(f"{path}: there is no sheet {quoted(name)}{hint}")
            self._sheet = book.get_sheet_by_name(name or book.sheet_names[0])
        except (CalamineError, zipfile.BadZipFile, IndexError) as error:
            raise BadInput(f"{path}: not an XLSX workbook: {error}") from None
        except OSError as error:
            raise BadInput(f"{path}: {error.strerror}") from None
        if self._sheet.height * self._sheet.width > MAX_CELLS:
            raise BadInput(f"{path}: over the limit of {MAX_CELLS:,} cells")
        self.others = [] if name else book.sheet_names[1:]

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        if self._sheet.height:
            for line, cells in enumerate(self._sheet.iter_rows(), 1):
                yield line, [cell if isinstance(cell, str) else _text(cell) for cell in cells]


def _text(cell: object) -> str:
    if not isinstance(cell, float):
        return str(cell)
    if cell.is_integer():
        return str(int(cell))
    # A sheet keeps fifteen figures, so these are the digits that were typed. Four places at least,
    # so that nothing takes 1.234 for a thousand and more.
    whole, _, fraction = f"{Decimal(f'{cell:.15g}'):f}".partition(".")
    return f"{whole}.{fraction:0<4}"
