"""Names in any script, in a study's plots."""

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

import zonefleet
from zonefleet._experiments.fonts import Fonts

pytestmark = pytest.mark.filterwarnings("error:Glyph")  # Matplotlib warns of each box it draws.

STUDY = {
    "title": "仓库",
    "scenario": "demo",
    "seeds": 1,
    "set": {"jobs.count": 1},
    "vary": {"fleet.vehicles": [1]},
    "cases": [{"name": "东"}],
}


@pytest.fixture
def installed(monkeypatch):
    """The machine's fonts: none, unless a test adds one."""
    paths, search, manager = [], font_manager.findSystemFonts, font_manager.fontManager
    monkeypatch.setattr(
        font_manager, "findSystemFonts", lambda folders=None: search(folders) if folders else paths
    )
    monkeypatch.setattr(manager, "ttflist", list(manager.ttflist))
    return paths


def write_font(path, letters):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((500, 800))
    pen.lineTo((1000, 0))
    pen.closePath()
    glyphs = dict.fromkeys((".notdef", "peak"), pen.glyph())
    font = FontBuilder(1000)
    font.setupGlyphOrder(list(glyphs))
    font.setupCharacterMap(dict.fromkeys(map(ord, letters), "peak"))
    font.setupGlyf(glyphs)
    font.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "Peaks", "styleName": "Regular", "psName": "Peaks"})
    font.setupOS2()
    font.setupPost()
    font.save(path)
    return str(path)


def test_an_installed_font_gives_the_letters_that_the_usual_one_lacks(installed, tmp_path, caplog):
    (tmp_path / "damaged.ttf").write_text("not a font")
    installed += str(tmp_path / "damaged.ttf"), write_font(tmp_path / "peaks.ttf", "仓库东")
    zonefleet.study(STUDY, out=tmp_path / "study", workers=1)
    assert "no font" not in caplog.text
    assert Fonts(["仓库"]).families == ["DejaVu Sans", "Peaks"]
    assert Fonts(["Größe"]).families == ["DejaVu Sans"]


def test_with_no_such_font_names_still_differ_and_the_user_is_told(installed, tmp_path, caplog):
    zonefleet.study(STUDY, out=tmp_path, workers=1)
    assert "no font here has '东仓库'" in caplog.text
    assert Fonts(["东 a"]).legible("东 a") == "<4E1C> a"
