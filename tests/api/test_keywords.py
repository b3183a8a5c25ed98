"""The public signatures spell the run's keywords alike."""

import inspect
from dataclasses import fields

import pytest

import ceraf
from ceraf._api.keywords import Keywords


@pytest.mark.parametrize("name", ["minimize", "maximize", "least_squares", "fit"])
def test_each_declares_every_keyword_with_its_type_and_one_default(name):
    own = inspect.signature(getattr(ceraf, name)).parameters
    for field in fields(Keywords):
        assert own[field.name].kind is inspect.Parameter.KEYWORD_ONLY
        assert own[field.name].annotation == field.type
        assert own[field.name].default == field.default


def test_a_wrong_call_gets_pythons_own_error():
    with pytest.raises(TypeError, match=r"minimize\(\) got an unexpected keyword argument 'maxi"):
        ceraf.minimize(sum, [(0, 1)], maximize=True)
    with pytest.raises(TypeError, match=r"fit\(\) missing .* 'y'"):
        ceraf.fit(sum, [1.0], bounds=[(0, 1)])
