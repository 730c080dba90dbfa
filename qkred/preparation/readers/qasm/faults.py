"""Why a program gives no circuit."""


class ProgramError(Exception):
    """A cause, to which the innermost statement adds its line."""

    line = 0


class InvalidError(ProgramError):
    """The program breaks a rule of the language."""


class UnsupportedError(ProgramError):
    """The program may be valid, but uses the construct that is named."""

    def __init__(self, construct: str, remedy: str = "Write the preparation without it") -> None:
        super().__init__(f"qkred does not support {construct}. {remedy}")
