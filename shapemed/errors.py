"""The errors and warnings that shapemed raises on purpose."""


class ShapemedError(ValueError):
    """An input that cannot be used. The message is one line and names the cause."""


class FormatError(ShapemedError):
    """A file that cannot be read, or a shape that cannot be written, in the format that its name gives."""


class ShapemedWarning(UserWarning):
    """The job went ahead, but something was left unchanged or could not be kept."""
