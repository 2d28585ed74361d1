"""Recognising the bank statement formats that are text but not tables, so that an error can name them."""

import re

_HEAD_BYTES = 8192
_SIGNATURES = {
    "OFX": rb"(?i)\A\W*OFXHEADER:|<\?OFX |<OFX>",
    "MT940": rb"(?ms)(?:^|\{4:):20:.*^:25:.*^:(?:28C?|60[FM]):",
    "camt.053": rb"<(?:\w+:)?BkToCstmrStmt\b|xsd:camt\.053",
    "camt.052": rb"<(?:\w+:)?BkToCstmrAcctRpt\b",
    "camt.054": rb"<(?:\w+:)?BkToCstmrDbtCdtNtfctn\b",
    "QIF": rb"(?i)\A\W*!(?:Type:|Account|Option:)",
    "BAI2": rb"\A01,.*/\s+02,.*/\s+03,",
}


def bank_format_of(data: bytes) -> str:
    """The name of the format whose signature is at the start of the file, or "" if there is none."""
    head = data[:_HEAD_BYTES].replace(b"\x00", b"")  # UTF-16 has a zero byte beside each ASCII letter
    for name, signature in _SIGNATURES.items():
        if re.search(signature, head):
            return name
    return ""
