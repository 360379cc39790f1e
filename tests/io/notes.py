import re


def said(lines, pattern):
    """Whether one of a record's facts or warnings matches."""
    return any(re.search(pattern, line) for line in lines)
