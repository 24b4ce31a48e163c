from surface import promised, surface


def test_nothing_promised_has_gone_or_changed():
    assert sorted(promised() - surface()) == []


def test_everything_public_is_promised_on_purpose():
    """If it is meant to be public for ever, python test/compatibility/surface.py adds it."""
    assert sorted(surface() - promised()) == []
