from docs.make_settings import PAGE, page
from qlof_core.base.advice import flag_of
from qlof_core.settings import Settings


def test_the_page_of_settings_is_up_to_date():
    assert PAGE.read_text(encoding="utf-8") == page(), "Run python docs/make_settings.py"


def test_every_setting_has_a_line():
    flags = {line.split("`")[1].split()[0] for line in page().splitlines() if line.startswith("| `-")}
    assert flags == set(map(flag_of, Settings.model_fields))
