import pytest

from hems.errors import InputError
from hems.readers.settings_file import load_settings, settings_yaml

PLAIN = "tariff: cardwell\ndata: {file: home.csv}\nbattery:\n  capacity_kwh: 10  # Größe\n"
BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


@pytest.fixture
def load(tmp_path):
    def load(text, overrides=None, encoding="utf-8"):
        (tmp_path / "s.yaml").write_bytes(text.encode(encoding))
        return load_settings(tmp_path / "s.yaml", overrides)

    return load


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_file_saved_on_windows_or_an_old_mac_reads_the_same(load, encoding, newline):
    assert load(PLAIN.replace("\n", newline), encoding=encoding) == load(PLAIN)


def test_paths_follow_the_file_and_overrides_follow_the_working_folder(load, tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    assert load(PLAIN).data.file == tmp_path / "home.csv"
    assert load(PLAIN, {"data.file": "b.csv"}).data.file == tmp_path / "here" / "b.csv"


def test_a_presets_rows_can_be_overridden(load):
    assert load(PLAIN, {"tariff.demand.0.price": 9}).tariff.demand[0].price == 9


def test_a_section_with_every_line_commented_out_means_the_defaults(load):
    assert load(PLAIN + "grid:\n  # import_limit_kw: 3\n") == load(PLAIN)


@pytest.mark.parametrize("case", ["pecan", "ausgrid", "trondheim", "hotel", "citylearn"])
def test_the_settings_as_used_read_back_the_same(load, shared, case):
    original = load_settings(shared / "cases" / f"{case}.yaml")
    assert load(settings_yaml(original)) == original


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN + "  power_kwh: 5", r's\.yaml, battery\.power_kwh: .* Did you mean "power_kw"\?'),
        ("tariff: {energy: [{prize: 1}]}", r'tariff\.energy\.0\.prize: .* "price"'),
        (PLAIN + "  soc_min: 20", "battery.soc_min: .* less than or equal to 1"),
        (PLAIN + "  power_kw: 5,5", "decimal point"),
        (PLAIN + "  power_kw: nan", "finite"),
        (PLAIN + "  capacity_kwh: 12", 'line 5: "capacity_kwh" is given twice'),
        (PLAIN + "\tpower_kw: 5", "line 5: .* Use spaces"),
        (PLAIN + "timezone: Chicago", "America/Chicago"),
        (PLAIN + "start: 1/7/2018", "start: .* 2018-07-01"),
        (PLAIN + "start: 2018-02-30", "start: .* not a date"),
        (PLAIN + "start: 2018-07-01\nend: 2018-07-01", "must come after"),
        (PLAIN + "peak_shaving: {limit: future}", 'Give kW, "thesis" or "past"'),
        (PLAIN + "name: !!python/name:os.getcwd", "tag .* is not read"),
        (PLAIN + "name: " + "[" * 5000, "deeper than the limit"),
        (PLAIN + "name: &a [*a]", "nothing defined before it"),
        (BOMB, "limit of 100,000 values"),
        ("", "found none"),
        ("battery: {}", "no tariff"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_bad_file_is_told_with_its_key_and_the_fix(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)
