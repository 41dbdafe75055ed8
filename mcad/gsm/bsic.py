"""A BSIC is a network colour code (NCC) and a base station colour code (BCC), each 0 to 7.

Its *code* is 8 times the NCC, plus the BCC. Planners write either that (decimal notation), or the
two digits side by side (octal notation).
"""

BCCS = 8
BSICS = 64
HIGHEST_COLOUR_CODE = 7
HIGHEST_BSIC = BSICS - 1
HIGHEST_OCTAL_BSIC = 77


def from_octal(written: int) -> int | None:
    """None if a digit is no colour code."""
    ncc, bcc = divmod(written, 10)
    return BCCS * ncc + bcc if max(ncc, bcc) <= HIGHEST_COLOUR_CODE else None
