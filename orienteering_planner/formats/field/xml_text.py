"""XML without entities, namespaces or letter case. Nothing that it links to is opened."""

import re
from collections import Counter
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from orienteering_planner.formats.field.layer import MAX_POINTS, too_many_points, too_many_shapes
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_NESTING, MAX_OBSTACLES, MAX_XML_TAGS

_POINT_TAGS = ("wpt", "point", "position")
_MOST_PREFIXES = 1000


def refuse_too_many_tags(count: int) -> None:
    if count > MAX_XML_TAGS:
        raise InputError(f"has over {MAX_XML_TAGS:,} tags; remove what is not needed")


def parse_xml(text: str) -> Element:
    refuse_too_many_tags(text.count("<"))
    if text.count("<Polygon") > MAX_OBSTACLES:
        raise too_many_shapes()
    # Defaults for attributes multiply as entities do.
    if "<!ATTLIST" in text:
        raise InputError("declares XML attribute lists, which are not read; remove its DOCTYPE")
    body = text.lstrip()
    try:
        try:
            return _parse(body)
        except ParseError as error:
            if "unbound prefix" not in str(error):
                raise
            return _parse(_with_prefixes_declared(body))
    except DefusedXmlException:
        raise InputError("declares XML entities, which are not read; remove its DOCTYPE") from None
    except ParseError as error:
        line = error.position[0] + text.count("\n", 0, len(text) - len(body))
        reason = re.sub(r": line \d+.*", "", str(error))
        raise InputError(f"line {line}: not valid XML ({reason})") from None


def _parse(text: str) -> Element:
    parser = DefusedXMLParser(target=_Builder())
    parser.feed(text)
    return parser.close()


def _with_prefixes_declared(text: str) -> str:
    """GIS programs often write xsi: or gx: without declaring it. Namespaces are ignored anyway."""
    root = re.search(r"<[A-Za-z_][^\s<>/]*([^<>]*)>", text)
    if root is None:
        return text
    used = set(re.findall(r"[<\s]([A-Za-z_]\w{0,20}):[A-Za-z_]", text)) - {"xml", "xmlns"}
    missing = sorted(used - set(re.findall(r"xmlns:(\w+)", root[1])))
    declared = "".join(f' xmlns:{prefix}="{prefix}"' for prefix in missing[:_MOST_PREFIXES])
    return text[: root.start(1)] + declared + text[root.start(1) :]


def text_at(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def _bare(name: str) -> str:
    return name.rpartition("}")[2].lower()


class _Builder(TreeBuilder):
    def __init__(self) -> None:
        super().__init__()
        self._depth = 0
        self._counts: Counter[str] = Counter()

    def start(self, tag: str, attrs: dict[str, str], /) -> Element:
        tag = _bare(tag)
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise InputError("is nested too deeply; is it the right file?")
        if tag in _POINT_TAGS:
            self._counts[tag] += 1
            if self._counts[tag] > MAX_POINTS:
                raise too_many_points()
        return super().start(tag, {_bare(key): value for key, value in attrs.items()})

    def end(self, tag: str, /) -> Element:
        self._depth -= 1
        return super().end(_bare(tag))
