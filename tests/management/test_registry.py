"""Every rule that the schema accepts has a definition."""

from typing import get_args

import pytest

from withprofit.management.dividends.registry import DIVIDEND_DEFINITIONS
from withprofit.management.investment_rules import investment_definition
from withprofit.schema.management import Dividends, Investment


def name_of(settings):
    (name,) = get_args(settings.model_fields["rule"].annotation)
    return name


def settings_of(definition):
    """The schema class in `class Definition(Base[Settings])`."""
    (settings,) = get_args(definition.__orig_bases__[0])
    return settings


def test_the_registry_has_the_dividend_rules_of_the_schema():
    registered = {name: settings_of(definition) for name, definition in DIVIDEND_DEFINITIONS.items()}
    assert registered == {name_of(settings): settings for settings in get_args(Dividends)}


@pytest.mark.parametrize("settings", get_args(Investment))
def test_each_investment_rule_has_its_definition(settings):
    definition = investment_definition(settings.model_construct(rule=name_of(settings)))
    assert settings_of(type(definition)) is settings
