"""The files in events/ stay valid. `make sam-local` runs the same check in Docker."""

from local import example_events


def test_every_file_has_its_effect(gateway):
    ran = example_events.check(gateway, gateway.invoke)
    assert sorted(ran) == sorted(path.stem for path in example_events.EVENTS.glob("*.json"))
