import pytest

from ledger.errors import BadInput
from switch.tariff.loading import load_tariff
from tests.bench import tariff_from, usd


def test_extends_merges_tables_and_finds_files_beside_it(tmp_path):
    (tmp_path / "base.toml").write_text('extends = "ldbs-id"\nplans.N.per_minute = 0.07')
    (tmp_path / "mine.toml").write_text('extends = "base.toml"\nplans.N.increments = [30, 6]')
    plan = load_tariff(str(tmp_path / "mine.toml")).plans["N"]
    assert (plan.per_minute, plan.per_call, plan.increments) == (usd("0.07"), usd("0.59"), (30, 6))


def test_a_fault_is_blamed_on_the_file_that_has_it(tmp_path):
    (tmp_path / "base.toml").write_text('extends = "ldbs-id"\nplans.N.per_minute = "ten"')
    (tmp_path / "mine.toml").write_text('extends = "base.toml"\nplans.N.per_call = "1"')
    with pytest.raises(BadInput, match=r"base\.toml: plans\.N\.per_minute: 'ten'"):
        load_tariff(str(tmp_path / "mine.toml"))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (
            'plans.X.per_minut = "1"',
            "plans.X.per_minut: unknown key 'per_minut'; did you mean 'per_minute'",
        ),
        ("[payfone]", "did you mean 'payphone'"),
        ('plans.X.per_minute = "-1"', "plans.X.per_minute: '-1' is negative"),
        ('plans.mine.per_call = "1"', "plans.mine: 'per_minute' is missing"),
        ("plans.N.increments = [0, 60]", "plans.N.increments[1]: should be greater"),
        ("plans.N.increments = [60]", "plans.N.increments[2]"),
        ("plans.N = 5", "plans.N: expected a table"),
        ('taxes = [{name = "a", percent = "101"}]', "taxes[1].percent: '101' is more than 100"),
        ('taxes = [{name = "a"}]', "'percent' is missing"),
        ('taxes = [{name = "a", percent = 1}, {name = "a", percent = 2}]', "two taxes"),
        ('zone = "America/Boisie"', "did you mean 'America/Boise'"),
        ('default_plan = "ZZ"', "no plan 'ZZ'"),
        ('periods.day.hours = "17:00-08:00"', "periods.day.hours"),
        ('periods.other.discount = "5"', "only one period"),
        ('holidays.dates = ["Feb 30"]', "holidays.dates[1]"),
        ('holidays.period = "nite"', "no period 'nite'"),
        (
            "[destinations]\na = {prefixes = [4], per_minute = 1}\n"
            "b = {prefixes = [4], per_minute = 2}",
            "prefix 4",
        ),
        ("zone = ", "not valid TOML"),
    ],
)
def test_a_fault_names_its_file_key_and_value(text, complaint):
    with pytest.raises(BadInput) as error:
        tariff_from(f'extends = "ldbs-id"\n{text}')
    assert "test.toml: " in str(error.value)
    assert complaint in str(error.value)


@pytest.mark.parametrize(
    ("base", "complaint"), [("test.toml", "loop"), ("gone.toml", "no file"), ("ldbs", "'ldbs-id'")]
)
def test_a_bad_base(base, complaint):
    with pytest.raises(BadInput, match=f"extends: .*{complaint}"):
        tariff_from(f'extends = "{base}"')


def test_a_guessed_code_page_is_reported(tmp_path, caplog):
    path = tmp_path / "mine.toml"
    path.write_text('extends = "ldbs-id"\nname = "Télécom"', "cp1252")
    assert load_tariff(str(path)).terms.name == "Télécom"
    assert "mine.toml: not UTF-8" in caplog.text
