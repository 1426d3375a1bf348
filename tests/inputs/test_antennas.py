import random
import re

import numpy as np
import pandas as pd
import pytest

from covermap.core.errors import InputError, LimitError
from covermap.inputs.antennas import parse_antenna, read_antenna
from tests import antennas
from tests.antennas import msi, radio_mobile, splat_az, splat_el, tia804

TEXTS = {"msi": msi(), "tia": tia804(), "ant": radio_mobile(), "az": splat_az(), "el": splat_el()}


def parse(text):
    return parse_antenna(text.encode(), "p.txt")


def assert_is_the_invented_antenna(pattern):
    azimuth_deg, depression_deg = np.meshgrid([-40.0, 0, 30], [-5.0, 0, 4, 10])
    expected_db = antennas.across_db(azimuth_deg) + antennas.upright_db(depression_deg)
    assert pattern.gain_db(azimuth_deg, depression_deg) == pytest.approx(expected_db, abs=0.001)


@pytest.mark.parametrize(
    ("text", "gain_dbi"),
    [
        (msi(), 17),
        (msi("17 dBi"), 17),
        (msi("17dbi"), 17),
        (msi("(dBi) 17"), 17),
        (tia804(), 17),
        (tia804("DBI/DBI", 17, lambda db: db + 17), 17),
        (tia804("DBI/DBD", 17, lambda db: db + 14.85), 17),
        (tia804("DBD/LIN", 14.85, lambda db: 10 ** (db / 20)), 17),
        (radio_mobile(), None),
    ],
    ids=range(9),
)
def test_every_format_and_unit_gives_the_same_antenna(text, gain_dbi):
    pattern = parse(text)
    assert_is_the_invented_antenna(pattern)
    assert pattern.gain_dbi == pytest.approx(gain_dbi)
    assert pattern.notes == ()


def test_a_gain_with_no_unit_is_dbd_and_the_user_is_told():
    pattern = parse(msi("10"))
    assert pattern.gain_dbi == pytest.approx(12.15)
    assert "taken as dBd" in pattern.notes[0].text


def test_either_splat_file_brings_in_the_other(tmp_path):
    (tmp_path / "a.az").write_text(splat_az())
    assert "no vertical cut" in read_antenna(tmp_path / "a.az").notes[0].text
    (tmp_path / "a.el").write_text(splat_el("2 90"))
    for name in ("a.az", "a.el"):
        pattern = read_antenna(tmp_path / name)
        assert_is_the_invented_antenna(pattern)
        assert (pattern.lean_deg, pattern.notes) == ((2, 90), ())
    (tmp_path / "a.el").write_text(splat_az())
    with pytest.raises(InputError, match="not one azimuth and one elevation"):
        read_antenna(tmp_path / "a.az")


def test_splat_rotates_clockwise():
    assert parse(splat_az("90")).beam_deg == (90, 0)


def test_tia_804_passes_over_cross_polar_cuts_and_says_so():
    cross = "PATCUT:,H\nPOLARI:,V/H\n0,-30\n180,-40\n"
    pattern = parse(tia804().replace("PATCUT:,H", f"{cross}PATCUT:,H"))
    assert_is_the_invented_antenna(pattern)
    assert "has 3 cuts" in pattern.notes[0].text


@pytest.mark.parametrize("kind", TEXTS)
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\r").encode("utf-8-sig"),
        lambda text: text.replace(" ", "\t").replace("\n", " \n\n").lower().encode(),
        lambda text: text.replace(",", ";").replace(".", ",").encode(),
        lambda text: f"# mesuré à 20 °C\n{text}\x1a".encode("cp1252"),
    ],
)
def test_the_way_a_file_was_saved_changes_nothing(kind, save):
    assert parse_antenna(save(TEXTS[kind]), "p.txt") == parse(TEXTS[kind])


@pytest.mark.parametrize(
    ("kind", "line", "written", "message"),
    [
        ("msi", 3, "GAIN high", "line 3: 'GAIN high' is not a gain"),
        ("msi", 9, "3 -7", "line 9: the loss in dB is -7, which is not between"),
        ("msi", 9, "3 nan", "line 9: the loss in dB is 'nan', which is not a number"),
        ("msi", 9, "x 1", "line 9: expected an angle and the loss in dB, but found 'x 1'"),
        ("msi", 9, "2 9", "line 9: the angle 2 comes twice"),
        ("msi", 726, "", "line 366: 360 points are announced, but 359 follow"),
        ("msi", 366, "HORIZONTAL 360", "line 366: there is a second HORIZONTAL cut"),
        ("tia", 2, "GUNITS:,W", "line 2: GUNITS is 'W'"),
        ("tia", 731, "", "line 730: the file ends with no ENDFIL line"),
        ("ant", 720, "", "line 719: a Radio Mobile pattern has 360 or 720 values"),
        ("ant", 5, "12", "line 5: the level in dB is 12"),
        ("az", 5, "3 -12", "line 5: the field ratio is -12"),
        ("el", 5, "120 0.5", "line 5: the angle below the horizon is 120"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(kind, line, written, message):
    lines = TEXTS[kind].splitlines()
    lines[line - 1] = written
    with pytest.raises(InputError, match=re.escape(f"p.txt, {message}")):
        parse("\n".join(lines))


def test_what_is_no_pattern_is_refused(tmp_path):
    for content in (b"", b"id,lat,lon\na,1,2\n", bytes(range(256))):
        with pytest.raises(InputError, match="not an antenna pattern"):
            parse_antenna(content, "p.txt")
    for path in (tmp_path, tmp_path / "absent.az", "a\0.az", "x" * 5000 + ".el"):
        with pytest.raises(InputError, match="Cannot read"):
            read_antenna(path)
    (tmp_path / "big").write_bytes(b"0\n" * 1_000_001)
    with pytest.raises(LimitError, match="2 MB"):
        read_antenna(tmp_path / "big")


@pytest.mark.parametrize("kind", TEXTS)
def test_a_damaged_file_gives_a_sound_pattern_or_an_input_error(kind):
    rng = random.Random(kind)
    scraps = [b"", b"\n", b" ", b",", b"-", b"1e999", b"nan", b"\xff", b"\0", b"9" * 400, b":"]
    scraps += [b"\nVERTICAL\n", b"\nPATCUT:,V\n", b"\nGAIN\n", "٣".encode()]
    directions_deg = np.meshgrid(np.linspace(-360, 360, 25), np.linspace(-90, 90, 7))
    for _ in range(80):
        content = bytearray(TEXTS[kind].encode())
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(rng.choice([100, len(content) + 1]))
            content[start : start + rng.choice([0, 1, 5, 40, 10**5])] = rng.choice(scraps)
        try:
            pattern = parse_antenna(bytes(content), "p.txt")
        except InputError as error:
            assert "p.txt" in str(error)  # noqa: PT017
        else:
            gain_db = pattern.gain_db(*directions_deg)
            assert np.isfinite(gain_db).all()
            assert gain_db.max() <= 0


def test_real_files_give_their_known_answers(shared):
    folder = shared / "data/formats"
    expected = pd.read_csv(folder / "expected.tsv", sep="\t")
    samples = expected[expected["file"].str.match(r"msi-|radiomobile_ant|splat-.*\.(az|el)$")]
    assert len(samples) >= 6
    for sample in samples.itertuples():
        pattern = parse_antenna((folder / sample.file).read_bytes(), sample.file)
        across, upright = pattern.horizontal, pattern.vertical
        levels = np.array(across.gains_db + upright.gains_db)
        if sample.file.startswith("splat"):
            is_az = sample.file.endswith(".az")
            cut = across if is_az else upright
            angles_deg = np.array([angle for angle in cut.angles_deg if is_az or angle != 270])
            levels = (10 ** (cut.at(angles_deg) / 20)).round(2)
            peak_deg, at_90 = re.search(r"peak at (.+); value at 90: (.+)", sample.notes).groups()
            assert angles_deg[cut.at(angles_deg).argmax()] == float(peak_deg)
            assert 10 ** (cut.at(90) / 20) == pytest.approx(float(at_90), abs=0.002)
        elif found := re.search(r"gain (.+) dBi; first peak at H (.+), V (\S+)", sample.notes):
            peaks_deg = [cut.angles_deg[np.argmax(cut.gains_db)] for cut in (across, upright)]
            assert [pattern.gain_dbi, *peaks_deg] == pytest.approx([*map(float, found.groups())])
        else:
            gains_db = pattern.gain_db(np.array([90.0, 0, 0]), np.array([0.0, -10, 10]))
            assert gains_db == pytest.approx(
                [*map(float, re.findall(r": (-[\d.]+)", sample.notes))]
            )
        assert len(levels) == sample.usable
        assert [levels.min(), levels.max()] == pytest.approx([sample.min_level, sample.max_level])
        whole = pattern.gain_db(*np.meshgrid(np.arange(360.0), np.arange(-90, 90, 0.2)))
        assert -1 < whole.max() <= 0  # the peak may lie off both cuts
