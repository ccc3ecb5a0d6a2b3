"""What a learned graph says of causes, once some of them may have gone unmeasured."""

from darls_central._claims.marks import find_pag, pag_records

__all__ = ["find_pag", "pag_records"]
