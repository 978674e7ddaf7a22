"""The page in a browser: what a reader clicks and reads is what the store holds."""

import io
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import colormaps, image

import ssadist
from ssadist.report import page as report
from ssadist.report import page_series
from tests.findings.results import with_regressors, with_shared_mode, with_shift
from tests.support import grid, monthly, wave

HOSTILE = "</script><img src=x onerror=alert(1)> ${alert(2)} {{7*7}} \"'&\u2028$\\frac{$"
ARCTIC = {"lat": [62.0, 66, 70], "lon": [-24.0, -20, -16, -12]}


@pytest.fixture(scope="module")
def parts():
    return ssadist.extract(grid().assign_coords(ARCTIC), errors=True)


def rows(page, selector):
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    return dict(page.eval_on_selector_all(f"{selector} tr", cells))


def leading(text):
    return float(re.match(r"[-+]?[\d.]+(e[-+]\d+)?", text)[0])


def click_map(page, across, down):
    """At these shares of the first map's width and height."""
    picture = page.locator("#maps image").first
    picture.scroll_into_view_if_needed()
    box = picture.bounding_box()
    page.mouse.click(box["x"] + across * box["width"], box["y"] + down * box["height"])


def drawn(page, kind, panel=0, curve=0):
    """A curve's x on paper, and its values as a reader would take them from the axis' labels."""
    panel = page.locator("#chart .panel").nth(panel)
    ticks = panel.locator(".ticks text").evaluate_all(
        "ticks => ticks.map(tick => [+tick.getAttribute('y') - 4, tick.textContent])"
    )
    scale = np.polyfit([y for y, _ in ticks], [float(t.replace("−", "-")) for _, t in ticks], 1)
    path = panel.locator(f".curves .{kind}").nth(curve).get_attribute("d")
    x, y = np.array(re.findall(r"[ML]([-\d.]+) ([-\d.]+)", path), float).reshape(-1, 2).T
    return x, np.polyval(scale, y)


def assert_drawn(values, expected):
    np.testing.assert_allclose(values, expected, atol=2e-3 * np.ptp(expected.values))


def saved(page, figure, kind):
    with page.expect_download() as download:
        page.locator(figure).first.get_by_text(f"Save {kind}").click()
    return download.value.path().read_bytes()


def test_a_click_on_a_cell_shows_its_series_and_its_findings(show, parts):
    page = show(parts)
    assert rows(page, "#findings").items() <= ssadist.summary(parts).findings.items()
    click_map(page, 0.6, 0.2)
    one = parts.sel(lat=70, lon=-16)
    assert "70°N, 16°W" in page.locator("#chart svg").get_attribute("aria-label")
    assert_drawn(drawn(page, "line")[1], one.trend + one.periodic + one.residual)
    assert_drawn(drawn(page, "line", curve=1)[1], one.trend)
    assert_drawn(drawn(page, "band")[1][:72], one.trend - 1.96 * one.trend_error)
    assert_drawn(drawn(page, "line", panel=1)[1], one.periodic)
    assert_drawn(drawn(page, "line", panel=2)[1], one.residual)
    findings, numbers = rows(page, "#series-findings"), rows(page, "#series-numbers")
    assert findings == ssadist.summary(one).findings
    assert leading(numbers["Slope of the trend"]) == pytest.approx(
        12 * one.trend_slope.item(), rel=1e-3
    )
    amplitude = leading(numbers["Amplitude of the annual cycle"])
    assert amplitude == pytest.approx(one.season_amplitude[0].item(), rel=1e-3)
    assert numbers["Peak of the annual cycle"] == "in January"

    click_map(page, 0.1, 0.9)
    assert '"masked"' in page.inner_text("#series-note")
    assert not page.locator("#chart svg").count()


def test_the_level_and_the_member_are_named_and_can_be_changed(show):
    layers = xr.DataArray(
        [[np.nan, np.nan], [0.05, 0.1], [-0.2, -0.3]],
        {"plev": ("plev", [1000, 850, 500], {"units": "hPa"}), "member": [1, 2]},
    )
    data = grid().assign_coords(ARCTIC)
    data = (data + layers * data.time.copy(data=np.arange(72))).transpose("time", "plev", ...)
    parts = ssadist.extract(data)
    page = show(parts)
    assert "plev 850 hPa, member 1" in page.text_content("#maps .about")  # 1000 is underground
    click_map(page, 0.9, 0.5)
    page.select_option("[name=plev]", "500 hPa")
    page.select_option("[name=member]", "2")
    assert "plev 500 hPa, member 2" in page.text_content("#maps .about")
    layer = parts.sel(plev=500, member=2)
    assert rows(page, "#layer-findings")["trend"] == ssadist.summary(layer).findings["trend"]
    one = layer.sel(lat=66, lon=-12)
    assert_drawn(drawn(page, "line", curve=1)[1], one.trend)
    slope = leading(rows(page, "#series-numbers")["Slope of the trend"])
    assert slope == pytest.approx(12 * one.trend_slope.item(), rel=1e-3)


def test_a_saved_map_has_print_quality_and_the_right_colours(show, parts):
    amplitude = parts.season_amplitude * 0 + parts.lon.copy(data=[1.0, 1, 4, 4])
    p = parts.season_p_value.where(parts.lat < 70, 0.9)
    changed = parts.assign(season_amplitude=amplitude, season_p_value=p)
    page = show(changed.assign(season_peak=0 * amplitude))

    def colour_at(title, across, down):
        figure = f"figure:has([aria-label^='{title}'])"
        sheet, area = (page.locator(f"{figure} {each}").bounding_box() for each in ("svg", "image"))
        pixels = image.imread(io.BytesIO(saved(page, figure, "PNG")))
        assert pixels.shape[1] >= 300 * 18 / 2.54
        zoom = pixels.shape[1] / sheet["width"]
        y = area["y"] - sheet["y"] + down * area["height"]
        x = area["x"] - sheet["x"] + across * area["width"]
        return pixels[round(zoom * y), round(zoom * x)]

    assert colour_at("Amplitude", 0.1, 0.2) == pytest.approx(colormaps["magma_r"](0.25), abs=0.02)
    assert colour_at("Peak", 0.1, 0.2).min() > 0.8 > 0.4 > colour_at("Peak", 0.95, 0.95).min()
    texts = ElementTree.fromstring(saved(page, "#maps figure", "SVG")).itertext()
    assert "Slope of the trend, 2000 to 2005" in texts


def test_a_tables_series_is_chosen_by_name_and_names_stay_text(show):
    values = wave(72, 12)[:, None] * [1, 2, 3] + np.random.default_rng(0).normal(0, 0.1, (72, 3))
    table = monthly(values, ("time", "shop")).assign_coords(shop=["007", HOSTILE, "c\x1b"])
    parts = ssadist.extract(table.rename(HOSTILE).assign_attrs(units=HOSTILE))
    page = show(parts)
    assert page.locator("#choice option").all_text_contents()[:2] == ["007", HOSTILE]
    page.select_option("#choice", index=1)
    assert_drawn(drawn(page, "line")[1], table[:, 1])
    assert HOSTILE in rows(page, "#series-findings")["annual cycle"]
    page.click("#listing th:has-text('Amplitude')")
    page.click("#listing tbody tr")  # now the largest
    assert_drawn(drawn(page, "line")[1], table[:, 2])
    ElementTree.fromstring(saved(page, "#chart figure", "SVG"))
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 2)


def test_a_click_on_a_station(show, parts):
    page = show(parts.stack(station=["lat", "lon"]))
    page.locator("#maps svg").first.locator("circle").nth(6).click(force=True)
    assert "66.0, -16.0 (66°N, 16°W)" in page.locator("#chart svg").get_attribute("aria-label")
    assert_drawn(drawn(page, "line", panel=2)[1], parts.residual.sel(lat=66, lon=-16))


def test_shifts_outliers_regressors_and_shared_modes(show, parts):
    result = with_shared_mode(with_regressors(with_shift(parts)))
    outlier = result.outlier * 0 + (result.time == result.time[10])
    page = show(result.assign(outlier=outlier))
    titles = [each.get_attribute("aria-label") for each in page.locator("#maps svg").all()]
    assert titles[0].startswith("Amplitude of shared oscillation 1 (3.58 years)")
    assert "Effect of nino, 2000 to 2005" in titles
    assert page.get_attribute("img", "alt") == "Index of shared oscillation 1 (3.58 years)"
    x = drawn(page, "line")[0]
    assert drawn(page, "verticals")[0].tolist() == [x[36]]
    assert drawn(page, "crosses")[0].tolist() == [x[10]]
    assert "explained (K)" in page.text_content("#chart")
    assert len(saved(page, ".picture", "PNG")) > 10_000


def test_a_forecast_follows_its_history(show):
    series = grid()[:, 1, 1]
    ahead = ssadist.forecast(series, horizon=6, interval=0.9)
    page = show(ahead)
    (past_x, past), (next_x, coming) = drawn(page, "line"), drawn(page, "line", curve=1)
    assert_drawn(past, series[-48:])
    assert_drawn(coming, ahead.forecast)
    assert next_x[0] - past_x[-1] == pytest.approx(np.diff(past_x).mean(), rel=0.1)
    assert page.locator("#chart .times text").all_text_contents()[0] == "2002"

    box = page.locator("#chart svg").bounding_box()
    page.mouse.move(box["x"] + 0.7 * box["width"], box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.99 * box["width"], box["y"] + 100)
    page.mouse.up()
    assert_drawn(zoomed := drawn(page, "line")[1], series[-len(zoomed) :])
    assert len(zoomed) < 15


def test_a_page_that_holds_a_sample_says_so(show, parts, monkeypatch, tmp_path):
    monkeypatch.setattr(page_series, "MOST_POINTS", 1200)
    monkeypatch.setattr(report, "_SMALL_RESULT", 0)  # so it is read in pieces, as a large one is
    ssadist.write(parts, tmp_path / "parts.zarr")
    page = show(xr.open_zarr(tmp_path / "parts.zarr"))
    assert re.search(r"an even sample of [12] of the 11 series", page.inner_text("#notes"))
    click_map(page, 0.1, 0.1)
    assert "does not hold the curves of 70°N, 24°W" in page.inner_text("#series-note")
    title = page.locator("#chart svg").get_attribute("aria-label")
    lat, west = map(int, re.search(r"(\d+)°N, (\d+)°W", title).groups())
    assert_drawn(drawn(page, "line", panel=2)[1], parts.residual.sel(lat=lat, lon=-west))


def test_thinned_maps_say_so_and_keep_their_cells_in_place(show, parts, monkeypatch):
    monkeypatch.setattr(report, "MOST_SERIES", 4)
    page = show(parts)
    assert "2 of 3 along lat, 2 of 4 along lon" in page.inner_text("#notes")
    click_map(page, 0.8, 0.2)
    assert rows(page, "#series-findings") == ssadist.summary(parts.sel(lat=70, lon=-16)).findings


def test_a_long_series_keeps_its_extremes(show, monkeypatch):
    monkeypatch.setattr(page_series, "MOST_POINTS", 1000)
    values = wave(20_000, 500)
    values[12_345] = 9
    series = pd.Series(values, pd.date_range("2020", periods=len(values), freq="h"))
    page = show(ssadist.cissa(series, window=4, bands={"slow": (0, 0)}))
    assert "every 10 steps" in page.inner_text("#notes")
    x, shown = drawn(page, "line")
    assert (len(x), shown.max(), shown.argmax() // 2) == (4000, pytest.approx(9, abs=0.01), 1234)


def test_a_page_is_cut_down_until_it_fits(tmp_path, monkeypatch):
    noise = monthly(np.random.default_rng(0).normal(size=(400, 40)), ("time", "series"))
    parts = ssadist.cissa(noise, window=4, bands={"slow": (0, 0.25)})
    ssadist.write(parts, path := tmp_path / "page.html")
    assert "sample" not in re.sub("<script.*", "", path.read_text(encoding="utf-8"), flags=re.S)
    monkeypatch.setattr(page_series, "MOST_POINTS", 60_000)
    monkeypatch.setattr(report, "MOST_BYTES", limit := path.stat().st_size - 30_000)
    ssadist.write(parts, path, overwrite=True)
    assert path.stat().st_size <= limit
    assert "of the 40 series" in path.read_text(encoding="utf-8")
