"""Plain letters for the characters that a terminal's encoding lacks."""

import codecs
import unicodedata

SPELL_OUT = "qkred.spell_out"
"""The name of the error handler, for `str.encode` and text streams."""

_SPELLED = {"≥": ">=", "≤": "<=", "±": "+-", "−": "-", "–": "-", "—": "-", "×": "x", "⊗": "(x)", "·": "*", "≈": "~"}
_SPELLED |= {"⟩": ">", "⟨": "<", "†": "^+", "→": "->", "√": "sqrt", "’": "'"}
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Replace one character.

    >>> "Tr ρ² ≥ 1".encode("ascii", SPELL_OUT)
    b'Tr rho^2 >= 1'
    >>> "7.4×10¹⁷".encode("ascii", SPELL_OUT)
    b'7.4x10^17'
    """
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character = error.object[error.start]
    if character in _SUPERSCRIPTS:
        is_first = error.start == 0 or error.object[error.start - 1] not in _SUPERSCRIPTS
        return "^" * is_first + str(_SUPERSCRIPTS.index(character)), error.start + 1
    name = unicodedata.name(character, "")
    if name.startswith("GREEK"):
        return name.split()[-1].lower(), error.start + 1
    plain = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return _SPELLED.get(character, plain or "?"), error.start + 1


codecs.register_error(SPELL_OUT, _spell_out)
