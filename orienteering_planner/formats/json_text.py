"""JSON, without silently losing the first of two equal keys."""

import json
from collections import Counter
from typing import Any

from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_JSON_VALUES, MAX_PATH_SAMPLES


class JsonSyntaxError(InputError):
    """The text is not JSON, though it may still be YAML."""


def parse_json(text: str) -> Any:
    if text.count("[") + text.count("{") > MAX_PATH_SAMPLES:
        raise InputError(f"has over {MAX_PATH_SAMPLES:,} points, lists or objects; thin them out")
    if text.count(",") > MAX_JSON_VALUES:
        raise InputError(f"has over {MAX_JSON_VALUES:,} values; is it the right file?")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise JsonSyntaxError(f"{place}: not valid JSON ({error.msg})") from None
    except RecursionError:
        raise InputError("is nested too deeply; is it the right file?") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("holds a number with thousands of digits; shorten it") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        key, _ = Counter(key for key, _ in pairs).most_common(1)[0]
        raise InputError(f"the key {key!r:.60} appears twice in one object; remove one")
    return mapping
