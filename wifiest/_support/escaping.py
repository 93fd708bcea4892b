"""Names from the air and from the disk, made harmless for a table, a picture, a page or a terminal."""

import re

# What ends a line, steers a terminal, hides or reverses text, or is forbidden in XML or UTF-8.
CONTROL = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u061c\u200b\u200e\u200f\u2028-\u202e\u2060-\u206f\ud800-\udfff\ufeff\ufffe\uffff]"
)


def visible(text: str) -> str:
    """Control characters are spelled out as Python does, such as \\r or \\x1b."""
    return CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def visible_lines(text: str) -> str:
    return "\n".join(map(visible, text.split("\n")))
