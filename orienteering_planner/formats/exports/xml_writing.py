"""Building XML as a tree, so that every name is escaped."""

from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np


def add(parent: Element, tags: str, text: object = None, **attributes: str) -> Element:
    """Nested elements for ``outer/inner``. The innermost gets the text, and is returned."""
    for tag in tags.split("/"):
        parent = ElementTree.SubElement(parent, tag)
    parent.attrib.update(attributes)
    parent.text = None if text is None else str(text)
    return parent


def decimal(value: float) -> str:
    """XML Schema's decimals have no exponent."""
    text = repr(float(value))
    return np.format_float_positional(value, trim="0") if "e" in text else text


def as_document(root: Element) -> str:
    ElementTree.indent(root, " ")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'
